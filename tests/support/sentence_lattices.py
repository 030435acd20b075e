"""Lattices whose paths and probabilities a test writes out."""

import numpy as np

from latticework import Lattice
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.models.settings import Weights


def sentences(*weighted):
    """A path of its own for each (text, probability). A word lasts ten frames."""
    words = ("", *dict.fromkeys(word for text, _ in weighted for word in text.split()))
    frames, arcs, ends = [0], [], []
    for text, probability in weighted:
        for place, word in enumerate(text.split()):
            cost = 0 if place else -np.log(probability)
            arcs.append((len(frames) - 1 if place else 0, len(frames), words.index(word), cost))
            frames.append(10 * place + 10)
        ends.append(len(frames) - 1)
    *columns, costs = np.array(sorted([*arcs, *((end, len(frames), 0, 0) for end in ends)])).T
    arcs = make_arcs(*np.int32(columns), acoustic=costs, language=0 * costs, graph=0 * costs)
    return Lattice(words, np.int32([*frames, max(frames)]), arcs, UNALIGNED, weights=Weights(1))
