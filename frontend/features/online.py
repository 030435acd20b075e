"""The front end for live audio, where an utterance's mean is not known until it has ended."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection


class OnlineFeatures:
    """One utterance. Frames are normalised by all heard so far, and by `earlier` static frames."""

    def __init__(self, frontend: Frontend, earlier: Floats) -> None:
        self._frontend, self._start = frontend, len(earlier)
        self._unframed: Floats = np.zeros(0, np.float32)
        self.static = earlier
        """Those, and then the utterance's."""
        self._energy = 0.0
        self._given = 0
        self.sample_count = 0

    @property
    def frames(self) -> int:
        return len(self.static) - self._start

    def add(self, samples: Floats) -> None:
        self.sample_count += len(samples)
        self._energy += float(np.var(samples)) * len(samples)
        pending = np.concatenate([self._unframed, samples])
        static = self._frontend.static_features(pending, (self._energy / self.sample_count) ** 0.5)
        self._unframed = pending[len(static) * self._frontend.frame_shift :]
        self.static = np.concatenate([self.static, static])

    def take(self, frontend: Frontend, projection: Projection | None, last: bool = False) -> Floats:
        """The frames not yet given, as far as their right context has arrived."""
        context = frontend.context(projection)
        stop = max(self._given, self.frames - (0 if last else context))
        first = max(0, self._given - context)
        [normalized] = frontend.normalized([self.static])
        features = frontend.dynamics(normalized[self._start + first :], projection)
        features, self._given = features[self._given - first : stop - first], stop
        return features

    def rewind(self) -> None:
        """Give every frame again, normalised by what is known now."""
        self._given = 0
