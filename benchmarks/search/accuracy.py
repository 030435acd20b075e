"""How well `search` finds the words of a test corpus that the training transcripts lack.

A hit is right if its middle is within half a second of an occurrence that no better hit has taken,
as in NIST's evaluations of keyword search. ATWV is their actual term-weighted value.
"""

import argparse
import random
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.search import references
from latticework import Model
from latticework.corpus.layouts import read_corpus
from latticework.decoder.archive import database
from latticework.decoder.archive.search import THRESHOLD, search_index
from latticework.service.commands.index import index

TOLERANCE, BETA, LEAST = 0.5, 999.9, 0.05


def paired(hits: list[tuple], occurrences: list[tuple]) -> list[tuple | None]:
    """Return the occurrence (id, start, end) that each hit (id, middle, ...) takes, if any."""
    left, taken = list(occurrences), []
    for name, middle, *_ in hits:
        near = [o for o in left if o[0] == name and o[1] - TOLERANCE <= middle <= o[2] + TOLERANCE]
        taken.append(min(near, key=lambda o: abs(o[1] + o[2] - 2 * middle), default=None))
        if near:
            left.remove(taken[-1])
    return taken


def report(title, names, hours, threshold, said, hits, transcribed, known) -> None:
    found = recovered = missed = shown = total = 0
    values = []
    for word, everywhere in said.items():
        if not (occurrences := [o for o in everywhere if o[0] in names]):
            continue
        own = [hit for hit in hits[word] if hit[0] in names and hit[2] >= threshold]
        right = set(paired(own, occurrences)) - {None}
        lost = set(occurrences) - set(paired(transcribed[word], occurrences))
        found, shown, total = found + len(right), shown + len(own), total + len(occurrences)
        recovered, missed = recovered + len(right & lost), missed + len(lost)
        if word not in known:
            alarms = (len(own) - len(right)) / (3600 * hours - len(occurrences))
            values.append(len(right) / len(occurrences) - BETA * alarms)
    print(
        f"{title}, threshold {threshold}: {recovered} of the transcript's {missed} misses found "
        f"({recovered / missed:.1%}), precision {found / shown:.3f}, recall {found / total:.3f} of "
        f"{total}; ATWV {np.mean(values):.3f} for {len(values)} OOV words"
    )


def report_phrases(folder: Path, reference: references.Reference, unseen: set[str]) -> None:
    """Search for phrases with one of the words, and for the same with that word exchanged."""
    chance, words = random.Random(0), sorted(unseen)
    sentences = [[word for word, _, _ in timed] for timed in reference.values()]
    triples = (tuple(s[n : n + 2 + n % 2]) for s in sentences for n in range(len(s) - 2))
    right = shown = total = wrong = 0
    for phrase in (phrases := chance.sample(sorted({p for p in triples if unseen & set(p)}), 200)):
        said = [(n, *t) for n, timed in reference.items() for t in references.times(timed, phrase)]
        hits = [(h.id, (h.start + h.end) / 2) for h in search_index(folder, " ".join(phrase))]
        right += len(set(paired(hits, said)) - {None})
        shown, total = shown + len(hits), total + len(said)
        other = (chance.choice(words) if word in unseen else word for word in phrase)
        wrong += bool(search_index(folder, " ".join(other)))
    print(
        f"{len(phrases)} phrases: precision {right / shown:.3f}, recall {right / total:.3f}; "
        f"with the word exchanged, {wrong} have a hit"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("training", type=Path)
    parser.add_argument("work", type=Path, help="a folder that keeps the index and the alignment")
    parser.add_argument("--lattices", type=Path, help="the corpus's, to save decoding it")
    arguments = parser.parse_args()
    utterances, folder = read_corpus(arguments.corpus), arguments.work / "index"
    with suppress(SystemExit):
        index([str(arguments.lattices or arguments.corpus)], folder, jobs=1)
    reference = references.aligned(utterances, arguments.work / "reference.json")
    seen = {word.lower() for u in read_corpus(arguments.training) for word in u.words}
    said, transcribed = defaultdict(list), defaultdict(list)
    for name, words in reference.items():
        for word, start, end in words:
            if word not in seen:
                said[word].append((name, start, end))
    with database.reading(folder) as connection:
        query = "SELECT name, text, times FROM tracks JOIN transcripts ON track = id"
        for name, text, times in connection.execute(query):
            for word, middle in zip(text.split(), np.frombuffer(times, "<u4"), strict=True):
                transcribed[word].append((name.decode(), middle / 1000))
    hits = {
        word: [
            (h.id, (h.start + h.end) / 2, h.score)
            for h in search_index(folder, word, threshold=LEAST)
        ]
        for word in said
    }
    known = Model().common_words(1 << 30)
    hours = {u.id: soundfile.info(u.path).duration / 3600 for u in utterances}
    speakers = sorted({name.split("-")[0] for name in reference})
    halves = {"first half": speakers[::2], "second half": speakers[1::2], "all": speakers}
    for title, members in halves.items():
        names = {name for name in reference if name.split("-")[0] in members}
        for threshold in sorted({LEAST, THRESHOLD, 0.25, 0.5}):
            duration = sum(map(hours.__getitem__, names))
            report(title, names, duration, threshold, said, hits, transcribed, known)
    report_phrases(folder, reference, set(said))
    spoken = {word for words in reference.values() for word, _, _ in words}
    absent = random.Random(0).sample(sorted(set(list(known)[:60_000]) - spoken), 200)
    alarms = sum(bool(search_index(folder, word)) for word in absent)
    print(f"{alarms} of {len(absent)} words that were never said have a hit")
    size = (folder / database.INDEX).stat().st_size
    print(f"the index has {size / 1e6 / sum(hours.values()):.2f} MB an hour")


if __name__ == "__main__":
    main()
