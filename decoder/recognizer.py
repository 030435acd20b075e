"""A loaded model that turns audio into words."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any, cast

from latticework._types import Floats, PathLike, Seconds
from latticework.decoder import speaker
from latticework.decoder.alignment.word_times import WordTimeAligner
from latticework.decoder.language_codes import LanguageHistory, language_code, language_warnings
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.first_pass import first_pass_of
from latticework.decoder.search.graph_search import GraphSearch
from latticework.decoder.speaker import PendingSegment, Source, rate_warnings, span_of
from latticework.decoder.streaming.online import preview_pipeline
from latticework.decoder.streaming.pacing import DEFAULT_PAUSE
from latticework.decoder.streaming.stream import Stream
from latticework.decoder.transcript import Segment, Transcript, Turn
from latticework.errors import InputError, ModelError
from latticework.frontend.audio.reading import Audio, open_audio
from latticework.models.acoustic.backend import SpeakerFeatures
from latticework.models.acoustic.scorers import AcousticModel
from latticework.models.commands import ClassValues
from latticework.models.lm.combination import Language, oov_words
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL
from latticework.models.settings import Beams, Decision

_LISTS_KEPT = 16


@dataclass
class _Result:
    """What is gathered of one recording while its speaker's windows are decoded."""

    segments: list[Segment] = field(default_factory=list)
    seconds: Seconds = 0.0
    warnings: tuple[str, ...] = ()
    turns: Sequence[Turn] = ()
    error: InputError | None = None

    def transcript(self, has_intents: bool) -> Transcript:
        """Return what has been gathered."""
        return Transcript.of(self.segments, self.seconds, self.warnings, has_intents, self.turns)


def _changed(options: Options | None, changes: dict[str, Any]) -> Options:
    return Options(**changes) if options is None else replace(options, **changes)


def _classes_key(classes: Mapping[str, ClassValues]) -> str:
    """Return a request's classes as JSON, by which their compiled form is cached."""
    try:
        return json.dumps(dict(classes), sort_keys=True) if classes else ""
    except (TypeError, ValueError):
        raise InputError("Give the classes as names, each with a list of phrases.") from None


def _source(audio: Audio, name: str | None = None) -> Source:
    return lambda: (audio, name)


def _checked(result: Transcript | InputError) -> Transcript:
    if isinstance(result, InputError):
        raise result
    return result


class Recognizer:
    """Turns audio into words. Threads can share it. A model's first use may compile its graph.

    `search_model`, `rescoring_model` and `language_model` replace the model's own. An acoustic
    model must have the model's pdfs, and take its features. A neural language model joins the
    model's own. The Gaussians of a `timing_model` refine the words' times, except in streams.
    A `speaker_model` is an ONNX embedding model, by file, folder or hub name, for diarization.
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
        speaker_model: PathLike | None = None,
    ) -> None:
        model = Model.of(model)
        self.model = model
        """The model that it recognises with."""
        for custom in (search_model, rescoring_model):
            if custom is not None and custom.pdfs != model.backend.pdfs:
                raise ModelError(
                    f"The acoustic model has {custom.pdfs} pdfs, and the HMMs of "
                    f"{model.folder} have {model.backend.pdfs}. Use one trained for them."
                )
        first_pass = first_pass_of(model, search_model, beams)
        if rescoring_model is not None and not first_pass.separable:
            raise ModelError(
                f"{model.folder}: was imported or has no frames, so it has only a first pass. "
                "Write its lattices, and rescore those."
            )
        pipeline = Pipeline.of(model, Options(), first_pass)
        context = pipeline.context.with_language(language_model)
        self._default = replace(
            pipeline,
            first_pass=first_pass.with_language(context.language or language_model),
            context=replace(context, rescoring_model=rescoring_model),
            clean_only=search_model is not None or rescoring_model is not None,
        )
        self._word_times = None if timing_model is None else WordTimeAligner(Model.of(timing_model))
        self._embedder = None
        if speaker_model is not None:
            from latticework.decoder.diarization.onnx_embedder import OnnxEmbedder

            self._embedder = OnnxEmbedder(speaker_model)
        self._customized = lru_cache(_LISTS_KEPT)(self._customize)

    @property
    def has_intents(self) -> bool:
        """Whether the model has commands that give intents."""
        return bool(self.model.commands and self.model.commands.has_intents)

    def transcribe(
        self,
        audio: Audio,
        options: Options | None = None,
        *,
        name: str | None = None,
        on_part: Callable[[Transcript], object] | None = None,
        **changes: Any,
    ) -> Transcript:
        """Recognise a file, its bytes, or `Samples`. Any of the `Options` may be a keyword.

        `name` stands for the audio in errors. `on_part` is called with the segments in order, as
        they are finished: one by one, or minutes at a time if the model adapts to the speaker.
        """
        options = _changed(options, changes)
        # Channels, and speakers that are adapted to, are decoded in turn, and so out of order.
        in_order = options.channels != "separate" and not (options.diarizes and _adapts(self.model))
        sources = [_source(audio, name)]
        [result] = self._transcribe_each(sources, options, on_part if in_order else None)
        transcript = _checked(result)
        if on_part and not in_order:
            on_part(transcript)
        return transcript

    def transcribe_speaker(
        self, recordings: Sequence[Audio], options: Options | None = None, **changes: Any
    ) -> list[Transcript]:
        """Recognise several recordings of one speaker, which adapts better than each alone."""
        results = self._transcribe_each(list(map(_source, recordings)), _changed(options, changes))
        return list(map(_checked, results))

    def transcribe_features(
        self, features: Floats, options: Options | None = None, **changes: Any
    ) -> Transcript:
        """Recognise one utterance from the vectors [frames, dim] that the model scores."""
        pipeline = self._pipeline(_changed(options, changes))
        return _transcribe_frames(pipeline, self.model.backend.from_features(features))

    def transcribe_log_probabilities(
        self, values: Floats, options: Options | None = None, **changes: Any
    ) -> Transcript:
        """Recognise one utterance from a CTC network's log-probabilities [frames, labels]."""
        features = self.model.backend.from_log_probabilities(values)
        pipeline = self._pipeline(_changed(options, changes))
        search = replace(cast(GraphSearch, pipeline.first_pass), search_model=None)
        return _transcribe_frames(replace(pipeline, first_pass=search), features)

    def stream(
        self,
        rate: float | None = None,
        options: Options | None = None,
        *,
        pause: Seconds = DEFAULT_PAUSE,
        **changes: Any,
    ) -> Stream:
        """Recognise live mono audio at `rate`. A silence as long as `pause` ends an utterance.

        If no `pause` is given, it is 0.5 s.
        """
        self.model.check_takes_audio()
        rate = self.model.backend.sample_rate if rate is None else rate
        pipeline = self._pipeline(_changed(options, changes))
        return Stream(pipeline, rate, pause, self._warnings(rate, pipeline.context.options))

    def warm_up(self, options: Options | None = None) -> None:
        """Do now what a first call would: compile these options' lists, or load what any needs."""
        if options is not None:
            self._pipeline(options)
        else:
            self._default.first_pass.warm_up()
            self._pipeline(Options())
            preview_pipeline(self.model)
            if language := self._default.context.language:
                oov_words(language, ["?"])

    def _pipeline(self, options: Options) -> Pipeline:
        options = replace(options, language=language_code(options.language))
        self._default.first_pass.check(options)
        lists = tuple(options.hotwords), tuple(options.phrases)
        classes = _classes_key(options.classes)
        pipeline = self._customized(*lists, options.hotword_boost, options.rejection, classes)
        return pipeline.with_context(options=options)

    def _customize(
        self,
        hotwords: tuple[str, ...],
        phrases: tuple[str, ...],
        boost: float,
        rejection: float,
        classes: str,
    ) -> Pipeline:
        pipeline, commands = self._default, self.model.commands
        if classes and phrases:
            raise InputError(
                "Phrases are the whole grammar, so classes cannot join them. Give one."
            )
        if classes and commands is None:
            raise InputError(
                "There is no class to fill. Build the model with --class or --intents, or give "
                "the entries as hotwords or phrases."
            )
        if phrases:  # MBR could break a phrase
            first_pass = pipeline.first_pass.confined(phrases, rejection)
            return replace(pipeline, first_pass=first_pass, decision=Decision())
        if hotwords and commands and (commands.closed or self.model.whole_sentences_only):
            raise ModelError(
                f"{self.model.folder}: has a grammar, and hotwords need an n-gram model. Give the "
                "words as entries of one of its classes."
            )
        if hotwords:
            return replace(pipeline, first_pass=pipeline.first_pass.favoring(hotwords, boost))
        replaced = commands.entries(json.loads(classes)) if commands and classes else {}
        pipeline = replace(pipeline, first_pass=pipeline.first_pass.following(replaced, rejection))
        if commands and commands.has_intents:
            pipeline = replace(pipeline, intent_of=partial(commands.match, replaced=replaced))
        is_rescored = pipeline.first_pass.separable or not commands
        return pipeline if is_rescored else replace(pipeline, decision=Decision())

    def _transcribe_each(
        self,
        sources: Sequence[Source],
        options: Options,
        on_part: Callable[[Transcript], object] | None = None,
    ) -> list[Transcript | InputError]:
        """Recognise one speaker's recordings. A bad one does not stop the others."""
        self.model.check_takes_audio()
        pipeline, results = self._pipeline(options), [_Result() for _ in sources]
        pending = chain.from_iterable(map(partial(self._segments, options), sources, results))
        singly, languages = on_part is not None and not _adapts(self.model), LanguageHistory()
        for window in ([one] for one in pending) if singly else speaker.speaker_windows(pending):
            statics = [segment.static for segment in window]
            features = pipeline.backend_for(statics).prepare(statics)
            spans = [segment.span for segment in window]
            chosen = languages.options_for(
                pipeline.context.options, spans[0].samples / spans[0].rate
            )
            recordings = [segment.recording for segment in window]
            segments = pipeline.with_context(options=chosen).decode(features, spans, recordings)
            if singly:
                languages.add(segments[0])
            if self._word_times:
                segments = self._word_times.retime(segments, window)
            if (name := window[0].speaker) is not None:
                segments = [segment.said_by(name) for segment in segments]
            for waiting, segment in zip(window, segments, strict=True):
                waiting.owner.segments.append(segment)
            if on_part and not window[0].owner.error:
                on_part(pipeline.styled(Transcript.of(segments, warnings=window[0].owner.warnings)))
        return [r.error or pipeline.styled(r.transcript(self.has_intents)) for r in results]

    def _segments(
        self, options: Options, source: Source, result: _Result
    ) -> Iterator[PendingSegment[_Result]]:
        backend, retimes = self.model.backend, self._word_times is not None
        try:
            with open_audio(*source(), options.max_seconds, options.track) as recording:
                result.warnings = recording.warnings + self._warnings(recording.rate, options)
                if options.diarizes:
                    from latticework.decoder.diarization.diarizer import diarize

                    result.turns = diarize(recording, options, self._embedder)
                yield from speaker.pending_segments(
                    result, recording, backend, options, retimes, result.turns
                )
            result.seconds = recording.seconds_read
            # Reading may have met damage, or a lower sample rate.
            result.warnings = recording.warnings + self._warnings(recording.rate, options)
        except InputError as error:
            result.error = error

    def _warnings(self, rate: float, options: Options) -> tuple[str, ...]:
        too_low = rate_warnings(rate, self.model.backend.sample_rate)
        left_out = self._pipeline(options).first_pass.warnings
        return too_low + language_warnings(self.model, options.language) + left_out


def _adapts(model: Model) -> bool:
    """Return whether a segment's words may depend on the speaker's other segments."""
    backend = model.backend
    normalizes = backend.frontend.normalize_mean or backend.adapter or len(model.sets) > 1
    rescores = backend.rescoring_model or model.decision.cache_share
    return bool(normalizes or backend.carries_adaptation or rescores)


def _transcribe_frames(pipeline: Pipeline, features: SpeakerFeatures) -> Transcript:
    """Recognise one utterance whose features are at the search's frame rate."""
    if pipeline.context.options.diarizes:
        raise InputError("Speakers are told apart by their audio. Give that in place of features.")
    backend = features.backend
    span = span_of(backend, 0, len(features.adapted[0]) * backend.frame_shift)
    warnings = language_warnings(pipeline.model, pipeline.context.options.language)
    warnings += pipeline.first_pass.warnings
    return pipeline.styled(Transcript.of(pipeline.decode(features, [span]), warnings=warnings))
