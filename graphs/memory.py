"""How much memory a graph build may use, and whether it will fit."""

import os
import resource
from contextlib import suppress
from pathlib import Path

import numpy as np

from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.models.lexicon import PronunciationTable

_SHARE = 0.8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The build's peak, for each phone that the arcs of G spell. Measured on n-gram models.
_BYTES_PER_PHONE = 200


def usable_memory() -> int:
    """Return the bytes that a build may use: most of the host's or container's, within `ulimit`."""
    totals = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            totals.append(int(Path(path).read_text()))
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS)]
    return min([int(_SHARE * min(totals)), *(n for n in limits if n != resource.RLIM_INFINITY)])


def check_memory(grammar: ArrayFst, table: PronunciationTable) -> None:
    """Raise GraphError if the graph for this G and lexicon would not fit in memory."""
    labels = grammar.arcs.olabel
    phones = np.bincount(table.words + 1, np.diff(table.offsets), labels.max(initial=0) + 1)
    needed, usable = _BYTES_PER_PHONE * phones[labels].sum(), usable_memory()
    if needed > usable:
        raise GraphError(
            f"The graph would need about {needed / 1e9:.1f} GB, and {usable / 1e9:.1f} GB may be "
            f"used. G has {len(labels):,} arcs, and about {int(len(labels) * usable / needed):,} "
            "would fit: give a smaller --bigrams, or use fewer words or phrases."
        )
