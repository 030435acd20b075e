"""Significance tests and confidence intervals for word error rates."""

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
    """The result of the matched-pairs test: the number of segments compared, and the statistic."""

    segments: int
    z: float
    """The standard normal statistic. It is positive if the first system has more errors."""

    @property
    def p(self) -> float:
        """The two-tailed p-value."""
        return math.erfc(abs(self.z) / math.sqrt(2))


def errors_by_position(reference: Sequence[str], hypothesis: Sequence[str]) -> Ints:
    """Return a hypothesis's errors by their position in the reference [2 × words + 1].

    Entry 2i counts the insertions before word i, and entry 2i + 1 is 1 if that word is substituted
    or deleted. The last entry counts the insertions at the end.
    """
    ids: dict[str, int] = {}
    return _native.place_errors(word_ids(reference, ids), word_ids(hypothesis, ids))


def matched_pairs(first: Sequence[Ints], second: Sequence[Ints]) -> MatchedPairs:
    """Compare two systems by NIST's matched-pairs test, MAPSSWE (Gillick and Cox 1989).

    Each argument holds a system's `errors_by_position` by utterance. A segment is a stretch with
    errors, bounded by two consecutive words that both systems have right.
    """
    differences = []
    for errors_a, errors_b in zip(first, second, strict=True):
        clean = errors_a + errors_b == 0
        bounds = np.zeros(len(clean), np.int64)
        bounds[1:-2:2] = clean[1:-2:2] & clean[2:-1:2] & clean[3::2]
        segments = np.cumsum(bounds)
        has_errors = np.bincount(segments, ~clean) > 0
        differences.append(np.bincount(segments, errors_a - errors_b)[has_errors])
    by_segment = np.concatenate(differences)
    spread = by_segment.std(ddof=1) if len(by_segment) > 1 else 0
    z = float(by_segment.mean() / spread * math.sqrt(len(by_segment))) if spread else 0.0
    return MatchedPairs(len(by_segment), z)


def bootstrap_interval(errors: Ints, words: Ints) -> tuple[float, float]:
    """Return a 95% confidence interval for the error rate, by resampling the utterances.

    `errors` and `words` [utterances] count each utterance's errors and reference words.
    """
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(words), size=len(words)) for _ in range(_RESAMPLES))
    rates = [errors[rows].sum() / max(words[rows].sum(), 1) for rows in draws]
    low, high = np.quantile(rates, [0.025, 0.975])
    return float(low), float(high)
