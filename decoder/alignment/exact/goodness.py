"""Scores an alignment, as goodness of pronunciation (GOP) does (Witt and Young 2000)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.alignment.exact.viterbi import garbage_margin
from latticework.decoder.alignment.paths import BestPath
from latticework.graphs.topology.interface import Topology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.segment_scores import SegmentScores

DOUBTFUL = -1.0
"""A clip that scores less may have the wrong text."""


@dataclass(frozen=True)
class Goodness:
    """The scores of a path's phones, and of its whole clip."""

    phones: Floats
    clip: float

    @classmethod
    def of(
        cls,
        topology: Topology,
        backend: AcousticBackend,
        path: BestPath,
        parts: Sequence[SegmentScores],
    ) -> "Goodness":
        """Compare a path with the best pdf of each frame."""
        best = [np.concatenate([x.max(axis=1) for x in part.approximate()]) for part in parts]
        pdfs = np.split(path.pdfs, np.cumsum(list(map(len, best)))[:-1])
        own = np.concatenate([part.along(x) for part, x in zip(parts, pdfs, strict=True)])
        ratios = np.minimum(own - np.concatenate(best), 0) / garbage_margin(backend)
        return cls(_means(ratios, path.phone_edges), float(ratios[path.spoken].mean()))


def _means(values: Floats, edges: Ints) -> Floats:
    sums = np.append(0, np.cumsum(values, dtype=np.float64))
    return np.diff(sums[edges]) / np.maximum(np.diff(edges), 1)
