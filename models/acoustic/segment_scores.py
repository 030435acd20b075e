"""A whole segment's acoustic scores, which alignment reads several times over."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints


class SegmentScores(Protocol):
    """Gives a segment's scores in the forms that a model may be able to compute cheaply."""

    @property
    def frames(self) -> int:
        """The number of frames."""

    def approximate(self) -> Iterator[Floats]:
        """Yield blocks [frames, pdfs] that may trade accuracy for speed."""

    def exact(self, pdfs: Ints) -> Iterator[Floats]:
        """Yield blocks [frames, pdfs] that hold for these pdfs. Each may overwrite the last."""

    def on_demand(self) -> _native.FrameScores | None:
        """Return scores that are computed as a search asks for them, if that saves any work."""

    def along(self, pdfs: Ints) -> Floats:
        """Return the score [frames] of one pdf at each frame."""


@dataclass(frozen=True)
class DenseScores:
    """The scores [frames, pdfs] of a network, which computes them all at once."""

    scores: Floats

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.scores)

    def approximate(self) -> Iterator[Floats]:
        """Yield all the scores."""
        yield self.scores

    def exact(self, pdfs: Ints) -> Iterator[Floats]:
        """Yield all the scores."""
        yield self.scores

    def on_demand(self) -> None:
        """Return nothing, since all the scores are known."""

    def along(self, pdfs: Ints) -> Floats:
        """Return the score of one pdf at each frame."""
        return self.scores[np.arange(len(pdfs)), pdfs]
