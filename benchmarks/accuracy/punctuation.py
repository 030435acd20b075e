"""Measures restored marks and capitals on the held-out speeches, from words alone."""

import argparse
import time
from pathlib import Path

import numpy as np

from latticework import Word
from latticework.decoder.text.punctuation import restore
from latticework.decoder.text.punctuation_network import COMMA, QUESTION, STOP
from latticework.training.punctuation.speeches import HELD_OUT_TENTHS, Passage, read_speeches


def f_score(found, truth):
    """Return the harmonic mean of precision and recall."""
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())


def measure(runs):
    """Restore each run, and return the F scores and the CPU microseconds a word."""
    inputs = [[Word(word, 0, 0, 1) for word in run.lower] for run in runs]
    started = time.process_time()
    outputs = [restore(words) for words in inputs]
    seconds = time.process_time() - started
    found = Passage.joined(Passage.of(word.word) for words in outputs for word in words)
    truth = Passage.joined(runs)
    inside, unforced = ~truth.starts & ~found.starts, np.ones(len(truth.words), bool)
    unforced[np.cumsum([len(run.words) for run in runs]) - 1] = False
    marks = [
        f_score((found.marks == mark)[unforced], (truth.marks == mark)[unforced])
        for mark in (STOP, COMMA, QUESTION)
    ]
    capitals = [f_score(found.capitals[w], truth.capitals[w]) for w in (slice(None), inside)]
    return len(truth.words), (*marks, *capitals), 1e6 * seconds / len(truth.words)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speeches", type=Path)
    parser.add_argument("--paragraphs", action="store_true", help="restore each paragraph alone")
    arguments = parser.parse_args()
    speeches = read_speeches(arguments.speeches)
    print(
        "| speeches | words | full stops | commas | questions | capitals | not starts | µs a word |"
    )
    for tenth in HELD_OUT_TENTHS:
        held = [paragraphs for paragraphs in speeches[tenth::10] if paragraphs]
        runs = [p for s in held for p in s] if arguments.paragraphs else map(Passage.joined, held)
        words, scores, cost = measure(list(runs))
        cells = " | ".join(f"{score:.3f}" for score in scores)
        print(f"| {tenth + 1}, {tenth + 11}, … | {words:,} | {cells} | {cost:.0f} |")
