"""Unpacks OpenFst's `ngram` layout, in which a back-off model's histories are a LOUDS tree.

A state is a history, and its parent is the history without its oldest word. Arcs store no targets:
one leads to the longest history that ends with its word (Sorensen and Allauzen 2011).
"""

import struct
from collections.abc import Callable

import numpy as np

from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs

_MAX_ORDER = 32


def read_ngram_fst(take: Callable[[int], memoryview]) -> ArrayFst:
    """Read the body of an `ngram` FST with `take`, which gives the next so many bytes."""
    states, futures, endings = struct.unpack("<QQQ", take(24))

    def ones(bits: int, count: int) -> Ints:
        packed = np.frombuffer(take((bits + 63) // 64 * 8), np.uint8)
        places = np.flatnonzero(np.unpackbits(packed, count=bits, bitorder="little"))
        if len(places) != count:
            raise ValueError("its n-grams disagree with its header")
        return places

    def floats(count: int) -> Floats:
        return np.frombuffer(take(4 * count), "<f4")

    # In unary, each one belongs to the state that the zeros before it count.
    parents = ones(2 * states + 1, states) - np.arange(states) - 1
    sources = ones(futures + states + 1, futures) - np.arange(futures) - 1
    final_states = ones(states, endings)
    oldest, words = floats(states + 1).view("<i4")[:-1], floats(futures).view("<i4")
    backoffs, final_costs, costs = floats(states + 1), floats(endings), floats(futures + 1)
    is_tree = states > 1 and ((parents >= 0) & (parents < np.arange(states)))[1:].all()
    if not is_tree or ((sources < 0) | (sources >= states) | (words <= 0)).any():
        raise ValueError("its n-grams are not a tree")

    finals = np.full(states, np.inf, np.float32)
    finals[final_states] = final_costs
    parts = [
        arcs(np.arange(1, states), parents[1:], 0, 0, backoffs[1:-1]),
        arcs(sources, _targets(parents, oldest, sources, words), words, words, costs[:-1]),
    ]
    return ArrayFst(1, finals, concatenate_arcs(parts))


def _targets(parents: Ints, oldest: Ints, sources: Ints, words: Ints) -> Ints:
    """Descend from the root by each arc's word, and then by its history from the newest word."""
    keys = parents[1:] << 32 | oldest[1:]
    depths, ancestors = np.zeros(len(parents), np.int32), np.arange(len(parents))
    while ancestors.any():
        depths += ancestors > 0
        ancestors = np.maximum(parents[ancestors], 0)
        if depths.max() > _MAX_ORDER:
            raise ValueError(f"it has n-grams of over {_MAX_ORDER} words")
    targets, rows = np.zeros(len(words), np.int64), np.arange(len(words))
    for depth in range(1, int(depths.max()) + 1):
        wanted = targets[rows] << 32 | words
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = keys[places] == wanted
        targets[rows[found]] = places[found] + 1
        rows = rows[found & (depths[sources[rows]] >= depth)]
        ancestors = sources[rows]
        while (deeper := depths[ancestors] > depth).any():
            ancestors[deeper] = parents[ancestors[deeper]]
        words = oldest[ancestors]
    return targets
