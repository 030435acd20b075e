"""The two ways in which a stream recognises an utterance while it is being spoken."""

from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Decoding, Pipeline
from latticework.decoder.speaker import AdaptationHistory, SpeakerFeatures
from latticework.decoder.transcript import Segment
from latticework.frontend.features.online import OnlineFeatures
from latticework.frontend.vad.energy import frame_levels, loud_frames
from latticework.models.acoustic.gmm.adaptation.cmllr import transformed

Progress = tuple[tuple[str, ...], int]
"""The words so far, and the frames of silence after them."""

_SETTLED_FRAMES = 300
_EARLIER_FRAMES = 1500  # of earlier utterances, for normalising and adapting
_ADAPT_FRAMES = 300
_REDO_FRAMES = (100, 300)
_FIRST_FRAMES, _GROWTH = 60, 1.5
_JUDGED_FRAMES = 400


class IncrementalDecoder:
    """For Gaussians: the search keeps up with the audio."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._frontend = pipeline, pipeline.model.manifest.frontend
        self._earlier: Floats = np.zeros((0, self._frontend.static_dim), np.float32)
        self._acoustics = acoustics = pipeline.model.clean
        self._transform = acoustics.adapter.speakers.usual if acoustics.adapter else None
        self._memory = AdaptationHistory()

    @property
    def frames(self) -> int:
        return self._features.frames

    def begin(self) -> None:
        self._features = OnlineFeatures(self._frontend, self._earlier)
        self._decoding = Decoding(self._pipeline)

    def add(self, samples: Floats) -> Progress:
        before = self.frames
        self._features.add(samples)
        # With little speech behind it, the first normalisation is poor, so the search starts again.
        redo = self._unsettled and any(before < frames <= self.frames for frames in _REDO_FRAMES)
        if redo or before // _ADAPT_FRAMES < self.frames // _ADAPT_FRAMES:
            self._adapt(redo)
        self._advance()
        return self._decoding.so_far()

    def end(self, span: Span) -> Segment:
        whole = self._adapt(self._unsettled and self.frames < _REDO_FRAMES[-1])
        self._advance(last=True)
        heard = SpeakerFeatures(self._acoustics, [whole], [self._adapted(whole)], self._memory)
        [segment] = self._pipeline.decided([self._decoding.finish(span)], heard)
        if segment.words:
            self._earlier = self._features.static[-_EARLIER_FRAMES:]
        return segment

    def _adapt(self, redo: bool) -> Floats:
        """By all that has been heard. Returns the utterance's features before adaptation."""
        acoustics = self._pipeline.set_for([self._features.static])
        if acoustics is not self._acoustics:
            self._acoustics, self._memory, redo = acoustics, AdaptationHistory(), True
        if redo:
            self._features.rewind()
            self._decoding.restart()
        [plain] = acoustics.plain([self._features.static])
        self._transform = acoustics.adapter.transform(plain) if acoustics.adapter else None
        return plain[len(self._earlier) :]

    def _advance(self, last: bool = False) -> None:
        plain = self._features.take(self._acoustics.frontend, self._acoustics.projection, last)
        self._decoding.advance(self._acoustics, self._adapted(plain))

    def _adapted(self, plain: Floats) -> Floats:
        return plain if self._transform is None else transformed(self._transform, plain)

    @property
    def _unsettled(self) -> bool:
        return len(self._earlier) < _SETTLED_FRAMES


class RedecodingDecoder:
    """For a network, which needs later frames too: the whole utterance is recognised again each
    time that it has grown by half, so its cost stays in proportion. Quiet tells when it has ended.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._frontend = pipeline, pipeline.model.manifest.frontend
        quick = Options(passes="first", decision="best-path", cancelled=pipeline.options.cancelled)
        self._quick = replace(pipeline, options=quick)
        self._earlier: Floats = np.zeros((0, self._frontend.static_dim), np.float32)

    @property
    def frames(self) -> int:
        return len(self._samples) // self._frontend.frame_shift

    def begin(self) -> None:
        self._samples: Floats = np.zeros(0, np.float32)
        self._words: tuple[str, ...] = ()
        self._due: float = _FIRST_FRAMES

    def add(self, samples: Floats) -> Progress:
        self._samples, shift = np.concatenate([self._samples, samples]), self._frontend.frame_shift
        if self.frames >= self._due:
            self._due = _GROWTH * self.frames
            self._words = tuple(self._recognized(self._quick, Span())[0].text.split())
        loud = loud_frames(frame_levels(self._samples[-_JUDGED_FRAMES * shift :], shift))
        return self._words, len(loud) - 1 - int(np.flatnonzero(loud).max(initial=-1))

    def end(self, span: Span) -> Segment:
        segment, static = self._recognized(self._pipeline, span)
        if segment.words and self._frontend.normalize_mean:
            self._earlier = np.concatenate([self._earlier, static])[-_EARLIER_FRAMES:]
        return segment

    def _recognized(self, pipeline: Pipeline, span: Span) -> tuple[Segment, Floats]:
        static = self._frontend.static_features(self._samples)
        statics = [self._earlier, static] if len(self._earlier) else [static]
        heard = SpeakerFeatures.of_static(pipeline.model.clean, statics).take([-1])
        return pipeline.segments(heard, [span])[0], static
