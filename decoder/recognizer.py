"""A loaded model that turns audio into words."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from latticework._types import Floats, PathLike, Seconds
from latticework.decoder.alignment.word_times import WordTimeAligner
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.languages import Language, oov_words
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.phrase_grammar import PhraseGrammar
from latticework.decoder.speaker import (
    PendingSegment,
    Source,
    SpeakerFeatures,
    pending_segments,
    rate_warnings,
    speaker_windows,
)
from latticework.decoder.streaming.stream import DEFAULT_PAUSE, Stream
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError, ModelError
from latticework.frontend.audio.reading import Audio, open_audio
from latticework.models.acoustic.ctc import CtcScorer
from latticework.models.acoustic.scorers import AcousticModel
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL, IMPORTED_GRAPH
from latticework.models.settings import Beams

_LISTS_KEPT = 16


@dataclass
class _Result:
    segments: list[Segment] = field(default_factory=list)
    seconds: Seconds = 0.0
    warnings: tuple[str, ...] = ()
    error: InputError | None = None


def _changed(options: Options | None, changes: dict[str, Any]) -> Options:
    return Options(**changes) if options is None else replace(options, **changes)


def _unnamed(audio: Audio) -> tuple[Audio, None]:
    return audio, None


class Recognizer:
    """Thread-safe. The first use of a model may compile its graph.

    `search_model`, `rescoring_model` and `language_model` replace the model's own. An acoustic
    model must have the model's pdfs, and take its features. A neural language model joins the
    model's own. The Gaussians of a `timing_model` refine the words' times, except in streams.
    """

    def __init__(
        self,
        model: PathLike | Model = DEFAULT_MODEL,
        *,
        search_model: AcousticModel | None = None,
        rescoring_model: AcousticModel | None = None,
        language_model: Language | None = None,
        timing_model: PathLike | Model | None = None,
        beams: Beams | None = None,
    ) -> None:
        self.model = model = model if isinstance(model, Model) else Model(model)
        for given in (search_model, rescoring_model):
            if given is not None and given.pdfs != (pdfs := model.clean.search_model.pdfs):
                raise ModelError(
                    f"The acoustic model has {given.pdfs} pdfs, and the HMMs of "
                    f"{model.folder} have {pdfs}. Use one trained for them."
                )
        if model.has(IMPORTED_GRAPH) and (language_model or rescoring_model):
            raise ModelError(
                f"{model.folder}: was imported, so it has only a first pass. Write its lattices, "
                "and rescore those with --old-lm."
            )
        # A damaged part is reported now. The acoustic models load beside the graph.
        with ThreadPoolExecutor(1) as pool:
            acoustics = pool.submit(lambda: (model.clean.search_model, model.clean.final))
            own = Pipeline.of(model)
            acoustics.result()
        self._timer = None if timing_model is None else WordTimeAligner(timing_model)
        rescorer = replace(own.rescorer, acoustic=rescoring_model).with_language(language_model)
        self._plain = replace(
            own, acoustic=search_model, beams=beams or own.beams, rescorer=rescorer
        )
        self._pronouncer = Pronouncer(model)
        self._customized = lru_cache(_LISTS_KEPT)(self._customize)

    def transcribe(
        self,
        audio: Audio,
        options: Options | None = None,
        *,
        name: str | None = None,
        **changes: Any,
    ) -> Transcript:
        """Recognise a file, its bytes, or `Samples`. Any of the `Options` may be a keyword.

        `name` stands for the audio in errors.
        """
        options = _changed(options, changes)
        [result] = self._transcribe_each([lambda: (audio, name)], options)
        if isinstance(result, InputError):
            raise result
        return result

    def transcribe_speaker(
        self, recordings: Sequence[Audio], options: Options | None = None, **changes: Any
    ) -> list[Transcript]:
        """Recognise several recordings of one speaker, which adapts better than each alone."""
        sources: list[Source] = [partial(_unnamed, audio) for audio in recordings]
        results = self._transcribe_each(sources, _changed(options, changes))
        for result in results:
            if isinstance(result, InputError):
                raise result
        return [result for result in results if isinstance(result, Transcript)]

    def transcribe_features(
        self, features: Floats, options: Options | None = None, **changes: Any
    ) -> Transcript:
        """Recognise one utterance from the vectors [frames, dim] that the model scores."""
        dim, features = self.model.search_gmm.dim, np.asarray(features, np.float32)
        if self.model.neural:
            raise ModelError(f"{self.model.folder}: has a network, so it takes only audio.")
        if features.shape[1:] != (dim,) or not np.isfinite(features).all():
            raise InputError(f"The model takes finite features shaped [frames, {dim}].")
        pipeline = self._pipeline(_changed(options, changes))
        return self._of_frames(pipeline, SpeakerFeatures.of(self.model.clean, [features]))

    def transcribe_log_probabilities(
        self, values: Floats, options: Options | None = None, **changes: Any
    ) -> Transcript:
        """Recognise one utterance from a CTC network's log-probabilities [frames, labels]."""
        if not (tokens := self.model.tokens):
            raise ModelError(f"{self.model.folder}: is not a CTC model. Make one with ctc_model.")
        values = tokens.checked(values)
        pipeline = self._pipeline(_changed(options, changes))
        pipeline = replace(pipeline, acoustic=CtcScorer(tokens, lambda given: given))
        return self._of_frames(pipeline, SpeakerFeatures(self.model.clean, [values], [values]))

    def _of_frames(self, pipeline: Pipeline, heard: SpeakerFeatures) -> Transcript:
        shift, rate = self.model.frame_shift, self.model.manifest.frontend.sample_rate
        span = Span(0, len(heard.adapted[0]) * shift, rate, shift)
        return Transcript.of(pipeline.segments(heard, [span]))

    def stream(
        self,
        rate: float | None = None,
        options: Options | None = None,
        *,
        pause: Seconds = DEFAULT_PAUSE,
        **changes: Any,
    ) -> Stream:
        """Recognise live mono audio at `rate`. A silence as long as `pause` ends an utterance."""
        self.model.check_takes_audio()
        own = self.model.manifest.frontend.sample_rate
        rate = own if rate is None else rate
        pipeline = self._pipeline(_changed(options, changes))
        return Stream(pipeline, rate, pause, rate_warnings(rate, own))

    def warm_up(self, options: Options | None = None) -> None:
        """Do now what a first call would: check these options' lists, or load what any
        list needs.
        """
        if options is not None:
            self._pipeline(options)
        elif not self.model.has(IMPORTED_GRAPH):
            self._pronouncer.load()
            for language in filter(
                None, (self.model.quick_search_language, self._plain.rescorer.language)
            ):
                oov_words(language, ["?"])

    def _pipeline(self, options: Options) -> Pipeline:
        lists = tuple(options.hotwords), tuple(options.phrases)
        return replace(self._customized(*lists, options.hotword_boost), options=options)

    def _customize(
        self, hotwords: tuple[str, ...], phrases: tuple[str, ...], boost: float
    ) -> Pipeline:
        if phrases:
            grammar = PhraseGrammar(self.model, self._pronouncer.parse(phrases))
            return replace(self._plain, grammar=grammar, graph=grammar.graph, idle={})
        if hotwords:
            return replace(
                self._plain, hotwords=Hotwords(self.model, self._pronouncer.parse(hotwords), boost)
            )
        return self._plain

    def _transcribe_each(
        self, sources: Sequence[Source], options: Options
    ) -> list[Transcript | InputError]:
        """One speaker's recordings. A bad one does not stop the others."""
        self.model.check_takes_audio()
        pipeline, results = self._pipeline(options), [_Result() for _ in sources]
        pieces = (
            piece
            for source, result in zip(sources, results, strict=True)
            for piece in self._pieces(source, result, options)
        )
        for window in speaker_windows(pieces):
            statics = [piece.static for piece in window]
            heard = SpeakerFeatures.of_static(pipeline.set_for(statics), statics)
            segments = pipeline.segments(heard, [piece.span for piece in window])
            if self._timer:
                segments = self._timer(segments, window)
            for piece, segment in zip(window, segments, strict=True):
                piece.owner.segments.append(segment)
        return [r.error or Transcript.of(r.segments, r.seconds, r.warnings) for r in results]

    def _pieces(
        self, source: Source, result: _Result, options: Options
    ) -> Iterator[PendingSegment[_Result]]:
        frontend = self.model.manifest.frontend
        try:
            with open_audio(*source(), options.max_seconds) as recording:
                yield from pending_segments(result, recording, frontend, options, bool(self._timer))
            result.seconds = recording.seconds_read
            result.warnings = rate_warnings(recording.rate, frontend.sample_rate)
        except InputError as error:
            result.error = error
