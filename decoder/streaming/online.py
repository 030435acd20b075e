"""The two ways in which a stream decodes an utterance while it is being spoken.

Both take the utterances in turn: `begin`, `add` many times, and then `end`.
"""

from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.language_codes import LanguageHistory, fixed_language
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.speaker import span_of
from latticework.decoder.streaming.pacing import pacing_of
from latticework.decoder.transcript import Segment
from latticework.frontend.vad.interface import Vad
from latticework.models.acoustic.online import HISTORY_FRAMES, OnlineSpeaker
from latticework.models.model import Model

_FIRST_WORD_SECONDS = 0.6  # a shorter utterance is not decoded to see whether it has words
_GROWTH = 1.5
_VAD_SECONDS = 4


class IncrementalDecoder:
    """For a model with bounded context: the search keeps up with the audio, and finds pauses."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        backend = pipeline.model.backend
        self._speaker = backend.live_speaker() or OnlineSpeaker(backend, pipeline.backend_for)

    @property
    def samples(self) -> int:
        """The length of the utterance so far."""
        return self._speaker.samples

    def begin(self) -> None:
        """Start an utterance."""
        self._speaker.begin()
        self._words: tuple[str, ...] = ()
        options = self._pipeline.context.options
        self._decoder = self._pipeline.first_pass.start(self._speaker.backend, options)

    def add(self, samples: Floats) -> int:
        """Search the new frames, and return the samples of silence that end the best path."""
        self._advance(*self._speaker.accept(samples), last=False)
        self._words, silence = self._decoder.best_so_far()
        return silence

    def partial(self) -> tuple[str, ...]:
        """Return the words on the best path."""
        return self._words

    def has_words(self, span: Span) -> bool:
        """Return whether the best path has a word."""
        return bool(self._words)

    def end(self, span: Span) -> Segment:
        """Search the last frames, and rescore."""
        rest, again, features = self._speaker.finish()
        self._advance(rest, again, last=True)
        [segment] = self._pipeline.decide([self._pipeline.finish(self._decoder, span)], features)
        if segment.words:
            self._speaker.remember()
        return segment

    def abandon(self) -> None:
        """Leave the utterance without a result. Its speech still helps to normalise the next."""
        self._speaker.remember()

    def _advance(self, features: Floats, again: bool, last: bool) -> None:
        if again:
            self._decoder.restart(self._speaker.backend)
        self._decoder.advance(features, last)


class RedecodingDecoder:
    """For a model that needs the whole utterance: it is decoded when the VAD finds a pause.

    Partial results cost further decoding, so they are made only for a caller who reads them. They
    never change the final result. They come from the backend's preview model if that can stand in,
    and otherwise from decoding the utterance again as it grows.
    """

    def __init__(self, pipeline: Pipeline, vad: Vad) -> None:
        self._pipeline, self._vad, self._backend = pipeline, vad, pipeline.model.backend
        self._options = options = pipeline.context.options
        self._pacing, self._languages = pacing_of(self._backend), LanguageHistory()
        self._quick = Options(passes="first", decision="best-path", cancelled=options.cancelled)
        self._earlier: Floats = np.zeros((0, self._backend.frontend.static_dim), np.float32)
        self._previewer: IncrementalDecoder | None = None

    @property
    def samples(self) -> int:
        """The length of the utterance so far."""
        return len(self._audio)

    def begin(self) -> None:
        """Start an utterance."""
        self._audio: Floats = np.zeros(0, np.float32)
        self._words: tuple[str, ...] = ()
        self._preview_due = self._pacing.first_preview * self._backend.sample_rate
        self._trial_due = _FIRST_WORD_SECONDS * self._backend.sample_rate
        self._trial: tuple[Span, Segment] | None = None
        self._speech_end = self._previewed = 0  # in samples

    def add(self, samples: Floats) -> int:
        """Keep the audio, and return the samples at its end in which the VAD finds no speech."""
        self._audio, vad = np.concatenate([self._audio, samples]), self._vad
        active = vad.detect(self._audio[-_VAD_SECONDS * vad.rate :]).active
        if active.any():
            self._speech_end = self.samples - int(np.argmax(active[::-1])) * vad.shift
        elif not self._speech_end:
            # The VAD found the onset with more context, and may be unsure of it without.
            self._speech_end = self.samples
        return self.samples - self._speech_end

    def partial(self) -> tuple[str, ...]:
        """Return the words of the latest preview, making a new one if it is due."""
        if previewer := self._suitable_previewer():
            if not self._previewed:
                previewer.begin()
            if self._previewed < self.samples:
                previewer.add(self._audio[self._previewed :])
                self._previewed = self.samples
            return previewer.partial()
        if self.samples >= self._preview_due:
            self._preview_due = self._pacing.preview_growth * self.samples
            shared = ("hotwords", "language", "task", "prompt")
            options = replace(self._quick, **{n: getattr(self._options, n) for n in shared})
            preview = self._decode(options, span_of(self._backend, 0, self.samples))
            self._words = tuple(preview.text.split())
        return self._words

    def has_words(self, span: Span) -> bool:
        """Return whether the utterance would have words if it ended here, at this span.

        That decodes it, so the result is kept for `end`, which nearly always follows.
        """
        if self.samples >= self._trial_due:
            self._trial_due = _GROWTH * self.samples
            self._trial = span, self._decode(self._options, span)
        return bool(self._trial and self._trial[1].words)

    def end(self, span: Span) -> Segment:
        """Decode the utterance, unless `has_words` just did."""
        tried = self._trial and self._trial[0] == span
        segment = self._trial[1] if self._trial and tried else self._decode(self._options, span)
        self._languages.add(segment)
        if self._previewer and self._previewed and segment.words:
            self._previewer.abandon()
        if segment.words and self._backend.frontend.normalize_mean:
            static = self._backend.frontend.static_features(self._audio)
            self._earlier = np.concatenate([self._earlier, static])[-HISTORY_FRAMES:]
        return segment

    def _decode(self, options: Options, span: Span) -> Segment:
        options = self._languages.options_for(options, span.samples / span.rate)
        static = self._backend.frontend.static_features(self._audio)
        statics = [self._earlier, static] if len(self._earlier) else [static]
        features = self._backend.prepare(statics).take([-1])
        return self._pipeline.with_context(options=options).decode(features, [span])[0]

    def _suitable_previewer(self) -> IncrementalDecoder | None:
        """Return the preview model's decoder, if its words would be like the final ones."""
        model, options = self._pipeline.model, self._options
        language = fixed_language(model) or options.language or self._languages.latest
        confined = options.phrases or model.whole_sentences_only
        if language is None or confined or options.task != "transcribe":
            return None
        if (preview := _preview_model(model)) is None or fixed_language(preview) != language:
            return None
        if self._previewer is None and (pipeline := preview_pipeline(model)):
            self._previewer = IncrementalDecoder(pipeline.with_context(options=self._quick))
        return self._previewer


def preview_pipeline(model: Model) -> Pipeline | None:
    """Return the pipeline of the preview model that a backend names, loaded once for it."""
    if (preview := _preview_model(model)) is None:
        return None
    return preview.once("its pipeline", lambda: Pipeline.of(preview, Options()))


def _preview_model(model: Model) -> Model | None:
    name = model.backend.preview_model
    return model.once("the preview model", lambda: Model(name)) if name else None
