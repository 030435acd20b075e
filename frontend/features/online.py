"""The front end for live audio, where an utterance's mean is not known until it has ended."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.kaldi import KaldiStatics
from latticework.frontend.features.projection import Projection


class OnlineFeatures:
    """One utterance's features, with online CMVN over its frames so far and `earlier` ones."""

    def __init__(self, frontend: Frontend, earlier: Floats) -> None:
        self._frontend, self._start = frontend, len(earlier)
        self._unframed: Floats = np.zeros(0, np.float32)
        self._kaldi = KaldiStatics(frontend) if frontend.is_kaldi else None
        self.static = earlier
        """The static features [frames, dim]: the earlier ones, and then the utterance's."""
        self._energy = 0.0
        self._taken = 0
        self.sample_count = 0

    @property
    def frames(self) -> int:
        """The number of the utterance's static frames so far."""
        return len(self.static) - self._start

    def add(self, samples: Floats) -> None:
        """Compute the static features of more samples."""
        self.sample_count += len(samples)
        if self._kaldi:
            self.static = np.concatenate([self.static, self._kaldi.add(samples)])
            return
        self._energy += float(np.var(samples)) * len(samples)
        pending = np.concatenate([self._unframed, samples])
        static = self._frontend.static_features(pending, (self._energy / self.sample_count) ** 0.5)
        self._unframed = pending[len(static) * self._frontend.frame_shift :]
        self.static = np.concatenate([self.static, static])

    def take(self, frontend: Frontend, projection: Projection | None, last: bool = False) -> Floats:
        """Return the frames not yet taken whose right context has come; if `last`, all of them."""
        context = frontend.context(projection)
        stop = max(self._taken, self.frames - (0 if last else context))
        first = max(0, self._taken - context)
        [normalized] = frontend.normalized([self.static])
        features = frontend.dynamics(normalized[self._start + first :], projection)
        features, self._taken = features[self._taken - first : stop - first], stop
        return features

    def rewind(self) -> None:
        """Let `take` return every frame again, normalised by the present statistics."""
        self._taken = 0
