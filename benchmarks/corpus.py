"""The command-line arguments that choose a benchmark's utterances and model."""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("corpus", type=Path)
    result.add_argument("--every", type=int, default=1, help="take every nth utterance")
    result.add_argument("--model", default="en-us")
    return result


def utterances(arguments: argparse.Namespace) -> list[Utterance]:
    return sorted(read_corpus(arguments.corpus), key=lambda u: u.id)[:: arguments.every]


def write_sample(corpus: Path, minutes: float, path: Path) -> Path:
    """Write the manifest of so many minutes of a corpus, drawn at random."""
    everything = read_corpus(corpus.absolute())
    drawn = [everything[n] for n in np.random.default_rng(0).permutation(len(everything))]
    seconds = np.cumsum([soundfile.info(utterance.path).duration for utterance in drawn])
    rows = (
        f"{u.path}\t{u.speaker}\t{' '.join(u.words)}\n"
        for u in drawn[: sum(seconds < 60 * minutes)]
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(["path\tspeaker\ttext\n", *sorted(rows)]))
    return path
