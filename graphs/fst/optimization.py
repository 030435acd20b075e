"""Composes two machines into a deterministic one, and merges the states that have one future."""

import numpy as np

from latticework import _native
from latticework._ragged import hashed, offsets_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import COST_RESOLUTION, Arcs, ArrayFst

_WORTH = 0.99  # another round of merging follows one that left less than this share


def compose_and_optimize(left: ArrayFst, right: ArrayFst) -> ArrayFst:
    """min(det(left ∘ right)), on pairs of labels. No left state writes an output twice."""
    finals, columns = _native.compose_deterministic(_sorted(left), _sorted(right))
    machine = ArrayFst(0, finals, Arcs._make(columns))
    while True:
        numbers, kept = merge_equal_sources(machine.arcs, machine.states, machine.finals)
        finals = np.zeros(numbers.max() + 1, np.float32)
        finals[numbers] = machine.finals
        before, kept = machine.states, kept._replace(target=numbers[kept.target])
        machine = ArrayFst(int(numbers[machine.start]), finals, kept)
        if machine.states >= _WORTH * before:
            return machine


def merge_equal_sources(
    layer: Arcs, sources: int, finals: Floats | None = None
) -> tuple[Ints, Arcs]:
    """New numbers for the sources, equal where their arcs are, and the arcs of one for each."""
    hashes: Ints = np.zeros(len(layer.cost), np.uint64)
    costs = np.rint(layer.cost / COST_RESOLUTION).view(np.int32)
    for column in (layer.target, layer.ilabel, layer.olabel, costs):
        hashes = hashed(hashes + column.astype(np.uint64))
    # With ten million states, the odds that any two of these 64-bit sums collide are 1 in 300,000.
    sums = np.zeros(sources, np.uint64) if finals is None else finals.view(np.uint32).astype("u8")
    np.add.at(sums, layer.source, hashes)
    _, firsts, numbers = np.unique(sums, return_index=True, return_inverse=True)
    numbers = numbers.astype(np.int32)
    kept = layer.take(firsts[numbers[layer.source]] == layer.source)
    return numbers, kept._replace(source=numbers[kept.source])


def _sorted(machine: ArrayFst) -> _native.SortedMachine:
    """By source, and then by output."""
    keys = machine.arcs.source.astype(np.int64) << 32 | machine.arcs.olabel
    arcs = machine.arcs.take(np.argsort(keys, kind="stable"))
    offsets = offsets_of(np.bincount(arcs.source, minlength=machine.states))
    return _native.SortedMachine(machine.start, machine.finals, offsets, *arcs[1:])
