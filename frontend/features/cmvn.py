"""Cepstral mean and variance normalisation (CMVN), by utterance or by speaker."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats

_MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class CmvnStats:
    """The frame count, and the sums and sums of squares [dim], of some features."""

    count: int
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, features: Floats) -> "CmvnStats":
        """Accumulate the statistics of features [frames, dim]."""
        values = features.astype(np.float64)
        return cls(len(values), values.sum(axis=0), (values**2).sum(axis=0))

    @property
    def mean(self) -> Floats:
        """The mean of each dimension."""
        return self.sums / max(self.count, 1)

    @property
    def variance(self) -> Floats:
        """The variance of each dimension, floored so that it can be divided by."""
        return np.maximum(self.squares / max(self.count, 1) - self.mean**2, _MIN_VARIANCE)

    def normalize(self, features: Floats, variance: bool) -> Floats:
        """Subtract the mean and, with `variance`, divide by the standard deviation."""
        centred = features - self.mean
        return (centred / np.sqrt(self.variance) if variance else centred).astype(np.float32)
