"""A live speaker's features: online CMVN and CMLLR that improve as more speech arrives."""

from collections.abc import Callable, Sequence

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.online import OnlineFeatures
from latticework.models.acoustic.backend import AcousticBackend, SpeakerFeatures
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, apply_transform

HISTORY_FRAMES = 1500
"""How many static frames of earlier utterances help to normalise and adapt."""
_SETTLED_FRAMES = 300  # with this many, the statistics are good from an utterance's start
_ADAPT_FRAMES = 300
_EARLY_FRAMES = (100, 300)


class OnlineSpeaker:
    """Turns a stream's samples into adapted features, one utterance after another.

    The first seconds of a stream are poorly normalised. If scoring is cheap, as with a GMM, the
    search restarts with better features after one and three seconds. Any other backend gets no
    features until one second has come, and then scores each frame once.
    """

    def __init__(
        self, backend: AcousticBackend, choose: Callable[[Sequence[Floats]], AcousticBackend]
    ) -> None:
        self.backend, self._choose, self._frontend = backend, choose, backend.frontend
        self._earlier: Floats = np.zeros((0, backend.frontend.static_dim), np.float32)
        self._transform = backend.adapter.speakers.neutral if backend.adapter else None
        self._history: list[CmllrFrameStats] = []

    @property
    def samples(self) -> int:
        """The length of the utterance so far, in whole feature frames."""
        return self._features.frames * self._frontend.frame_shift

    def begin(self) -> None:
        """Start an utterance."""
        self._features = OnlineFeatures(self._frontend, self._earlier)

    def accept(self, samples: Floats) -> tuple[Floats, bool]:
        """Return the features that are ready, and whether the search must restart with them."""
        before = self._features.frames
        self._features.add(samples)
        frames, restart = self._features.frames, False
        early = self._unsettled and any(before < mark <= frames for mark in _EARLY_FRAMES)
        if early or before // _ADAPT_FRAMES < frames // _ADAPT_FRAMES:
            restart = self._adapt(early)[1]
        features = self._take(last=False)
        if self._unsettled and frames < _EARLY_FRAMES[0] and not self.backend.cheap_to_repeat:
            self._features.rewind()
            return features[:0], False
        return features, restart

    def finish(self) -> tuple[Floats, bool, SpeakerFeatures]:
        """Return the last features, whether to restart with them, and all those for rescoring."""
        whole, restart = self._adapt(self._unsettled and self._features.frames < _EARLY_FRAMES[-1])
        features = SpeakerFeatures(self.backend, [whole], [self._transformed(whole)], self._history)
        return self._take(last=True), restart, features

    def remember(self) -> None:
        """Let the finished utterance help with the next ones."""
        self._earlier = self._features.static[-HISTORY_FRAMES:]

    def _adapt(self, early: bool) -> tuple[Floats, bool]:
        """Choose the recording condition, and re-estimate the CMLLR (fMLLR) transform.

        Both use this utterance and up to 15 s of earlier speech. Return the utterance's unadapted
        features [frames, dim], and whether the search must restart, as it may `early` in a stream.
        """
        static = self._features.static
        backend, restart = self._choose([static]), early and self.backend.cheap_to_repeat
        if backend is not self.backend:
            self.backend, self._history, restart = backend, [], True
        if restart:
            self._features.rewind()
        [unadapted] = backend.frontend.of_speaker([static], backend.projection)
        self._transform = backend.adapter.transform(unadapted) if backend.adapter else None
        return unadapted[len(self._earlier) :], restart

    def _take(self, last: bool) -> Floats:
        backend = self.backend
        return self._transformed(self._features.take(backend.frontend, backend.projection, last))

    def _transformed(self, features: Floats) -> Floats:
        return features if self._transform is None else apply_transform(self._transform, features)

    @property
    def _unsettled(self) -> bool:
        """Whether more speech may yet change the CMVN, the CMLLR or the recording condition."""
        adapts = self.backend.adapter is not None or self.backend.cheap_to_repeat
        return (adapts or self._frontend.normalize_mean) and len(self._earlier) < _SETTLED_FRAMES
