"""Cuts a long lattice at its pauses, for a model that takes only so much audio at once."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from latticework.decoder.formats.foreign import make_arcs, sort_topologically
from latticework.decoder.lattice.lattice import Lattice
from latticework.frontend.vad.energy import smoothed

_PAUSE_FRAMES = 21


def cut_at_pauses(lattice: Lattice, max_frames: int) -> Iterator[tuple[int, int, Lattice]]:
    """Yield the first frame, the end and the word graph of pieces of at most `max_frames`.

    An arc goes to the piece that holds its middle, so no path is lost. The pieces have no times.
    """
    arcs, costs = lattice.arcs, lattice.costs
    if lattice.frames[-1] <= max_frames:
        yield 0, int(lattice.frames[-1]), lattice
        return
    middles = (lattice.frames[arcs.source] + lattice.frames[arcs.target]) // 2
    before, after = lattice.topology.forward(costs, False), lattice.topology.backward(costs, False)
    last, cuts = len(lattice.frames) - 1, _cut_frames(lattice, max_frames)
    for first, end in pairwise(cuts):
        earlier, later = middles < first, (middles >= end) & (end < cuts[-1])
        entries, exits = np.union1d(arcs.target[earlier], 0), np.union1d(arcs.source[later], last)
        inner, start, final = arcs.take(~earlier & ~later), last + 1, last + 2
        # The way into the piece and out of it costs what the rest of the best such path does.
        borders = np.zeros(len(entries) + len(exits))
        piece_arcs = make_arcs(
            np.concatenate([inner.source, np.full(len(entries), start), exits]),
            np.concatenate([inner.target, entries, np.full(len(exits), final)]),
            np.append(inner.word, borders),
            acoustic=np.concatenate([inner.acoustic, before[entries], after[exits]]),
            language=np.append(inner.language, borders),
            graph=np.append(inner.graph, borders),
        )
        piece = sort_topologically(lattice.words, piece_arcs, start, final)[0]
        yield first, end, replace(piece, weights=lattice.weights, merged=lattice.merged)


def _cut_frames(lattice: Lattice, max_frames: int) -> list[int]:
    """Return the pieces' edges: the frames around which a word is least likely to be spoken."""
    arcs, total = lattice.arcs, int(lattice.frames[-1])
    masses = lattice.posteriors() * (arcs.word > 0)
    starts, ends = lattice.frames[arcs.source], lattice.frames[arcs.target]
    ending = np.bincount(ends, masses, total + 1)
    spoken = np.cumsum(np.bincount(starts, masses, total + 1) - ending)
    # Without a pause, the surest boundary between two words is the best place.
    harm, cuts = smoothed(spoken, _PAUSE_FRAMES) + (spoken - ending) / 4, [0]
    while total - cuts[-1] > max_frames:
        low = cuts[-1] + (max_frames + 1) // 2
        high = max(low, min(cuts[-1] + max_frames, total - max_frames // 8))
        cuts.append(low + int(harm[low : high + 1].argmin()))
    return [*cuts, total]
