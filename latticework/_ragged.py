"""Index arithmetic on ragged arrays (rows of unequal length), in place of Python loops."""

import numpy as np

from latticework._types import Ints


def offsets_of(lengths: Ints) -> Ints:
    """Return where each row begins, and then where the last ends: k2's `row_splits`."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=offsets[1:])
    return offsets


def row_of(lengths: Ints) -> Ints:
    """Return the row of each element: k2's `row_ids`."""
    return np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `arange(start, start + length)` over the rows."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return all index pairs (i, j) with `left[i] == right[j]`, ordered by i and then j."""
    order = np.argsort(right, kind="stable")
    ordered = right[order]
    starts = np.searchsorted(ordered, left, side="left")
    lengths = np.searchsorted(ordered, left, side="right") - starts
    return row_of(lengths), order[ranges(starts, lengths)]


def hashed(values: Ints) -> Ints:
    """Hash unsigned 64-bit values with SplitMix64's mixing function."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> 27) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> 31


def ranks_in_runs(ordered: Ints) -> Ints:
    """Return how many equal values precede each of some sorted values."""
    return np.arange(len(ordered)) - np.searchsorted(ordered, ordered)


def distinct(values: Ints) -> Ints:
    """Return the sorted distinct values, far faster than `np.unique` on millions of integers."""
    ordered = np.sort(values, axis=None)
    keep = np.ones(len(ordered), dtype=bool)
    keep[1:] = ordered[1:] != ordered[:-1]
    return ordered[keep]
