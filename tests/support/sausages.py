"""Lattices that are a row of choices, for the tests of an archive's search."""

import numpy as np

from latticework import Lattice, LatticeFile
from latticework.decoder.lattice.lattice import Alignment, LatticeArcs, Span
from latticework.models.settings import Weights

SECONDS = 0.4


def sausage(text, start=0.0, channel=None, **fields):
    """A lattice of `a b:0.7|c:0.3 _`, where `_` is a pause. Each slot lasts `SECONDS`."""
    words, rows = {"_": 0}, []
    for slot, choices in enumerate(slots := [*text.split(), "_"]):
        for word, _, share in (choice.partition(":") for choice in choices.split("|")):
            rows.append((slot, words.setdefault(word, len(words)), -np.log(float(share or 1))))
    source, word, cost = np.array(rows).T
    source, zeros = source.astype(np.int32), np.zeros(len(rows), np.int32)
    costs = cost.astype(np.float32), *np.zeros((2, len(rows)), np.float32)
    arcs = LatticeArcs(source, source + 1, word.astype(np.int32), *costs, zeros, zeros, zeros)
    frames = np.arange(len(slots) + 1, dtype=np.int32) * round(100 * SECONDS)
    frames[-1] = frames[-2]  # the last arc only ends the utterance
    span = Span(round(16_000 * start), 160 * int(frames[-1]), channel=channel)
    alignment = Alignment(*np.zeros((3, 0), np.int32))
    return Lattice(("", *list(words)[1:]), frames, arcs, alignment, (), Weights(1), span, **fields)


def write(folder, name, *lattices):
    folder.mkdir(parents=True, exist_ok=True)
    file = LatticeFile(name, tuple(sausage(x) if isinstance(x, str) else x for x in lattices))
    file.save(folder / file.name)
    return folder / file.name
