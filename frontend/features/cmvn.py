"""Mean and variance normalisation, from statistics that add up over a speaker's utterances."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats

_MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class CmvnStats:
    count: int
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, features: Floats) -> "CmvnStats":
        values = features.astype(np.float64)
        return cls(len(values), values.sum(axis=0), (values**2).sum(axis=0))

    @property
    def mean(self) -> Floats:
        return self.sums / max(self.count, 1)

    @property
    def variance(self) -> Floats:
        return np.maximum(self.squares / max(self.count, 1) - self.mean**2, _MIN_VARIANCE)

    def normalize(self, features: Floats, variance: bool) -> Floats:
        centred = features - self.mean
        return (centred / np.sqrt(self.variance) if variance else centred).astype(np.float32)
