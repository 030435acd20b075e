"""Stretches of an archive with a score each, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework import _native
from latticework._types import Flags, Floats, Ints


@dataclass(frozen=True)
class Spans:
    """Scored stretches. Their starts and ends are places: a track's number and milliseconds."""

    starts: Ints
    ends: Ints
    scores: Floats

    @classmethod
    def joined(cls, parts: Sequence["Spans"] = ()) -> "Spans":
        """Return all the parts' spans."""
        empty = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        columns = zip(empty, *(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.scores)

    def take(self, rows: Ints | Flags) -> "Spans":
        """Return the spans that an index array or a mask selects."""
        return Spans(self.starts[rows], self.ends[rows], self.scores[rows])

    def merged(self, share: float, add: bool = False) -> "Spans":
        """Keep the best of those that overlap by over this share of the shorter, in order of place.

        With `add`, it gets the sum of their scores.
        """
        spans = self.take(np.lexsort((self.ends, self.starts)))
        leaders = _native.overlap_leaders(spans.starts, spans.ends, spans.scores, share)
        if add:
            spans = replace(spans, scores=np.bincount(leaders, spans.scores, len(spans)) * 1.0)
        return spans.take(leaders == np.arange(len(spans)))

    def best_within(self, others: "Spans") -> Floats:
        """Return for each of the `others` the best score of a span whose middle is in it, or 0."""
        order = np.argsort(middles := (self.starts + self.ends) // 2, kind="stable")
        bounds = middles[order].searchsorted(np.stack([others.starts, others.ends], axis=1))
        best = np.maximum.reduceat(np.append(self.scores[order], 0), bounds.ravel())[::2]
        return np.where(bounds[:, 0] < bounds[:, 1], best, 0)
