"""Whether a difference in word errors could be chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._types import Ints
from latticework.decoder.scoring.word_errors import word_ids

_RESAMPLES = 2000


@dataclass(frozen=True)
class MatchedPairs:
    segments: int
    z: float
    """Positive if the first system has more errors."""

    @property
    def p(self) -> float:
        """Two-tailed."""
        return math.erfc(abs(self.z) / math.sqrt(2))


def placed_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Ints:
    """[2 words + 1]: the insertions before each word, and then whether it is wrong."""
    ids: dict[str, int] = {}
    return _native.place_errors(word_ids(reference, ids), word_ids(hypothesis, ids))


def matched_pairs(first: Sequence[Ints], second: Sequence[Ints]) -> MatchedPairs:
    """NIST's MAPSSWE test (Gillick and Cox 1989), on each utterance's `placed_errors`.

    A segment is a stretch with errors, between pairs of words that both systems have right.
    """
    differences = []
    for ours, theirs in zip(first, second, strict=True):
        clean = ours + theirs == 0
        bounds = np.zeros(len(clean), np.int64)
        bounds[1:-2:2] = clean[1:-2:2] & clean[2:-1:2] & clean[3::2]
        segments = np.cumsum(bounds)
        differences.append(np.bincount(segments, ours - theirs)[np.bincount(segments, ~clean) > 0])
    each = np.concatenate(differences)
    spread = each.std(ddof=1) if len(each) > 1 else 0
    z = float(each.mean() / spread * math.sqrt(len(each))) if spread else 0.0
    return MatchedPairs(len(each), z)


def bootstrap_interval(errors: Ints, words: Ints) -> tuple[float, float]:
    """The central 95% of the error rates of the utterances, drawn with replacement."""
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(words), size=len(words)) for _ in range(_RESAMPLES))
    rates = [errors[rows].sum() / max(words[rows].sum(), 1) for rows in draws]
    low, high = np.quantile(rates, [0.025, 0.975])
    return float(low), float(high)
