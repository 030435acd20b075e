"""Composition with determinisation, and minimisation by merging equivalent states."""

import numpy as np

from latticework import _native
from latticework._ragged import hashed, offsets_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import COST_RESOLUTION, Arcs, ArrayFst


def compose_and_optimize(left: ArrayFst, right: ArrayFst) -> ArrayFst:
    """Return min(det(left ∘ right)), deterministic on pairs of input and output labels.

    No state of `left` may write a label twice, and neither FST may have an epsilon on the side
    where they meet. States with the same arcs and final cost are merged until none are left. Unlike
    Hopcroft's algorithm, that misses states which are equivalent only around a cycle.
    """
    finals, columns = _native.compose_deterministic(_sort_arcs(left), _sort_arcs(right))
    fst = ArrayFst(0, finals, Arcs._make(columns))
    while True:
        numbers, merged = merge_equal_sources(fst.arcs, fst.states, fst.finals)
        finals = np.zeros(numbers.max() + 1, np.float32)
        finals[numbers] = fst.finals
        before, merged = fst.states, merged._replace(target=numbers[merged.target])
        fst = ArrayFst(int(numbers[fst.start]), finals, merged)
        if fst.states == before:
            return fst


def merge_equal_sources(
    layer: Arcs, sources: int, finals: Floats | None = None
) -> tuple[Ints, Arcs]:
    """Merge the source states that have the same arcs and final cost.

    Return each source's new number [sources], and the arcs of one state for each number. Their
    sources are renumbered, and their targets are not.
    """
    hashes: Ints = np.zeros(len(layer.cost), np.uint64)
    costs = np.rint(layer.cost / COST_RESOLUTION).view(np.int32)
    for column in (layer.target, layer.ilabel, layer.olabel, costs):
        hashes = hashed(hashes + column.astype(np.uint64))
    # With ten million states, the odds that any two of these 64-bit sums collide are 1 in 300,000.
    sums = np.zeros(sources, np.uint64) if finals is None else finals.view(np.uint32).astype("u8")
    np.add.at(sums, layer.source, hashes)
    _, firsts, numbers = np.unique(sums, return_index=True, return_inverse=True)
    numbers = numbers.astype(np.int32)
    merged = layer.take(firsts[numbers[layer.source]] == layer.source)
    return numbers, merged._replace(source=numbers[merged.source])


def _sort_arcs(fst: ArrayFst) -> _native.SortedMachine:
    """Return the FST for the native composition, with its arcs sorted by source and output."""
    keys = fst.arcs.source.astype(np.int64) << 32 | fst.arcs.olabel
    arcs = fst.arcs.take(np.argsort(keys, kind="stable"))
    offsets = offsets_of(np.bincount(arcs.source, minlength=fst.states))
    return _native.SortedMachine(fst.start, fst.finals, offsets, *arcs[1:])
