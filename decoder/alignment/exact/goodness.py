"""Scores an alignment, as goodness of pronunciation (GOP) does (Witt and Young 2000).

A frame scores from 0, if its pdf is the model's best, down to -1. One half of that is the
log-likelihood ratio against the best pdf, with a floor. The other is the log of the pdf's rank,
which stays telling where a voice or a channel spreads all the likelihoods apart.
"""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.decoder.alignment.exact.viterbi import ClipScores, garbage_margin
from latticework.decoder.alignment.paths import BestPath
from latticework.graphs.topology.interface import Topology

DOUBTFUL = -0.55
"""A clip that scores less may have the wrong text."""

_FLOOR = 2  # of the likelihood ratio, in garbage margins
_PHONES_A_SECOND = 3  # the weight of speech that the path takes for a pause


@dataclass(frozen=True)
class Goodness:
    """The scores of a path's phones, and of its whole clip."""

    phones: Floats
    clip: float

    @classmethod
    def of(cls, topology: Topology, path: BestPath, scores: ClipScores) -> "Goodness":
        """Score each phone by the mean of its frames, and the clip by the mean of its phones.

        A wrong text hurries through the phones that do not fit, and rests in those that do, so
        short phones must count as much as long ones.
        """
        backend = scores.backend
        losses, ranks, frame = np.zeros(len(path.pdfs)), np.zeros(len(path.pdfs)), 0
        for block in (block for part in scores for block in part.approximate()):
            rows = slice(frame, frame := frame + len(block))
            own = block[np.arange(len(block)), path.pdfs[rows]]
            losses[rows] = block.max(axis=1) - own
            ranks[rows] = (block > own[:, None]).view(np.uint8).sum(axis=1, dtype=np.uint32)
        losses /= garbage_margin(backend)
        frames = -(np.minimum(losses / _FLOOR, 1) + np.log1p(ranks) / np.log(backend.pdfs)) / 2

        # CTC's blanks are in no phone, and fit between any two.
        counted = topology.pdf_phones[path.pdfs] < len(topology.phones)
        firsts = path.phone_edges[:-1]
        sums, counts = (np.add.reduceat(x, firsts) for x in (frames * counted, 1.0 * counted))
        phones = sums / np.maximum(counts, 1)
        spoken, swallowed = phones[path.spoken[firsts]], frames[~path.spoken & (losses > 1)]
        weight = _PHONES_A_SECOND * backend.frame_seconds
        clip = (spoken.sum() + weight * swallowed.sum()) / (len(spoken) + weight * len(swallowed))
        return cls(phones, float(clip))
