"""The front end for live audio, where an utterance's mean is not known until it has ended."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features import Frontend
from latticework.frontend.normalization import Moments
from latticework.frontend.projection import Projection


class OnlineFeatures:
    """One utterance. Frames are normalised by all heard so far, and by `earlier` utterances."""

    def __init__(
        self, frontend: Frontend, projection: Projection | None, earlier: Moments | None
    ) -> None:
        self._frontend, self._projection = frontend, projection
        self._context = frontend.context(projection)
        self._unframed: Floats = np.zeros(0, np.float32)
        self._static: Floats = np.zeros((0, frontend.static_dim), np.float32)
        self._moments = earlier or Moments.of(self._static)
        self._energy = 0.0
        self._given = 0
        self.sample_count = 0

    @property
    def frames(self) -> int:
        return len(self._static)

    def add(self, samples: Floats) -> None:
        self.sample_count += len(samples)
        self._energy += float(np.var(samples)) * len(samples)
        pending = np.concatenate([self._unframed, samples])
        static = self._frontend.static_features(pending, (self._energy / self.sample_count) ** 0.5)
        self._unframed = pending[len(static) * self._frontend.frame_shift :]
        self._static = np.concatenate([self._static, static])
        self._moments += Moments.of(static)

    def take(self, last: bool = False) -> Floats:
        """The frames not yet given, as far as their right context has arrived."""
        stop = max(self._given, self.frames - (0 if last else self._context))
        first = max(0, self._given - self._context)
        features = self._features(self._static[first:], self._moments)[
            self._given - first : stop - first
        ]
        self._given = stop
        return features

    def rewind(self) -> None:
        """Give every frame again, normalised by what is known now."""
        self._given = 0

    def whole(self) -> tuple[Floats, Moments]:
        """The finished utterance's features, and the statistics to pass to the next one."""
        return self._features(self._static, self._moments), self._moments

    def _features(self, static: Floats, moments: Moments) -> Floats:
        return self._frontend.dynamics(self._frontend.normalize(static, moments), self._projection)
