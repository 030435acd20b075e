"""Rescores lattices that were stored, where the audio and the model come from elsewhere."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.formats.fst_lattice import NUMBERED
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.lattice.lm_rescoring import DEFAULT_BEAM, separate_language, without_graph
from latticework.decoder.options import Options
from latticework.decoder.passes.interface import PassContext, Stages
from latticework.decoder.passes.order import run_passes
from latticework.decoder.search.realigner import Realigner
from latticework.decoder.speaker import PendingSegment, Source, span_of, speaker_windows
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError, LimitError
from latticework.frontend.audio.reading import Audio, open_audio
from latticework.models.lm.combination import Language, oov_words
from latticework.models.model import Model
from latticework.models.settings import Decision

_MAX_SPAN_SAMPLES = 1 << 24
_SLACK_FRAMES = 10  # of the search's, by which the audio may fall short
_TOO_LONG = "A lattice spans over 2²⁴ samples (17 minutes at 16 kHz). Split it."
_STRANGE = "the language model lacks most of the lattice's words. Check its language, and --words."
_NO_LANGUAGE = "it has no language costs, so the acoustics alone choose. Give --lm or --model."
_LONGER = "the audio is over twice as long as the lattice. Check --audio and --frame-shift."


def _token_realigner(model: Model) -> Realigner:
    from latticework.decoder.attention.realigner import TokenRealigner

    return TokenRealigner(model)


_REALIGNERS: dict[str, Callable[[Model], Realigner]] = {"tokens": _token_realigner}
"""By first pass. Any other one scores frames, which `Realigner` searches."""


@dataclass
class Stored:
    """One recording's lattices, and what becomes of them."""

    lattices: Sequence[Lattice]
    audio: Source | None
    stages: list[Stages] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: InputError | None = None

    def add(self, result: Stages | InputError) -> None:
        """Keep a segment's stages, or the recording's first error."""
        if isinstance(result, InputError):
            self.error = self.error or result
        else:
            self.stages.append(result)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Record an input error, so that it does not stop the speaker's other recordings."""
        try:
            yield
        except InputError as error:
            self.add(error)


class StoredRescorer:
    """Runs the passes on lattices from files. Acoustic rescoring needs their audio and a model.

    `language` replaces the model's own language model.
    `old` is the language model inside a lattice's graph costs. With `drop_graph`, those costs are
    discarded instead.
    """

    def __init__(
        self,
        model: Model | None,
        language: Language | None = None,
        *,
        old: Language | None = None,
        old_share: float = 0.0,
        drop_graph: bool = False,
        beam: float = DEFAULT_BEAM,
    ) -> None:
        self._old, self._drop_graph = old, drop_graph
        self.decision = model.decision if model else Decision()
        context = PassContext(model=model, language_beam=beam, old_share=old_share)
        if model is not None:
            backend = model.backend
            realigner = _REALIGNERS.get(backend.first_pass, Realigner)(model)
            # The lattices may be another model's, so even the search's Gaussians add something.
            scorer = backend.pair_scorer if backend.rescoring_model is None else None
            context = replace(context, rescoring_model=scorer, realigner=realigner)
            if model.search_language_part:
                ngrams = model.quick_rescoring_lm or model.quick_search_language
                context = replace(context, language=ngrams)
        self._context, self._has_new_language = context.with_language(language), bool(language)

    def __call__(
        self, file: LatticeFile, audio: Audio | None, options: Options, name: str | None = None
    ) -> Transcript:
        """Rescore one recording's lattices, and choose their words."""
        stored = Stored(file.lattices, None if audio is None else lambda: (audio, name))
        stored.warnings += self.check_words(file)
        self.rescore([stored], options)
        if stored.error:
            raise stored.error
        segments = [Segment.of(stages, options, self.decision) for stages in stored.stages]
        return Transcript.of(segments, warnings=stored.warnings)

    def check_words(self, file: LatticeFile) -> list[str]:
        """Return the file's warnings, and one if the LM does not seem to be for its words."""
        language = self._context.language or self._old
        if (language or self._context.neural) and NUMBERED in file.warnings:
            raise InputError(f"It cannot be rescored: {NUMBERED}")
        if self._are_final(file.lattices) and not self._drop_graph:
            return list(file.warnings)
        if language is None:
            worded = (x for x in file.lattices if x.arcs.word.any() and not x.merged)
            bare = not (self._context.neural or all(x.arcs.language.any() for x in worded))
            return [*file.warnings, *[_NO_LANGUAGE] * bare]
        closed = (x for x in file.lattices if not x.written)  # any word may be OOV in the others
        words = list({w for x in closed for w in {*x.words[1:]} - {*x.new_words}})
        strange = 2 * len(oov_words(language, words)) > len(words)
        return [*file.warnings, *[_STRANGE] * strange]

    def rescore(self, recordings: Sequence[Stored], options: Options) -> None:
        """Rescore one speaker's recordings, given in the order in which they were transcribed."""
        context = replace(self._context, options=options)
        pending = (x for stored in recordings for x in self._segments(stored, context))
        for window in speaker_windows(pending):
            assert context.model is not None
            statics, backend = [segment.static for segment in window], context.model.backend
            backend = backend if context.rescoring_model else backend.for_speech(statics)
            with_audio = replace(context, features=backend.prepare(statics))
            results = run_passes([segment.owner[1] for segment in window], with_audio)
            for segment, result in zip(window, results, strict=True):
                segment.owner[0].add(result)

    def _segments(
        self, stored: Stored, context: PassContext
    ) -> Iterator[PendingSegment[tuple[Stored, Lattice]]]:
        """Yield each lattice with its audio's features. One without audio is finished here."""
        model = context.model
        with stored.guarded():
            lattices = [self._separated(lattice) for lattice in stored.lattices]
            if self._are_final(lattices):
                stored.stages += ([("first", lattice)] for lattice in lattices)
                return
            if not (stored.audio and model and lattices and context.wants("acoustic")):
                for result in run_passes(lattices, context):
                    stored.add(result)
                return
            model.check_takes_audio()
            options = context.options
            with open_audio(*stored.audio(), options.max_seconds, options.track) as recording:
                stored.warnings += recording.warnings
                for channel in dict.fromkeys(lattice.span.channel for lattice in lattices):
                    track = [lattice for lattice in lattices if lattice.span.channel == channel]
                    spans = [_at_rate(lattice, model) for lattice in track]
                    blocks = recording.blocks(model.backend.sample_rate, channel)
                    for lattice, span, audio in zip(track, spans, _cut(blocks, spans), strict=True):
                        span = replace(span, samples=len(audio))
                        if foreign := lattice.hmms != model.pdf_checksum:
                            assert context.realigner is not None
                            lattice = context.realigner.prepare(replace(lattice, span=span))
                        static = model.backend.frontend.static_features(audio)
                        yield PendingSegment((stored, lattice), id(stored), span, static)
                    if foreign:
                        next(blocks, None)
                        if recording.seconds_read * span.rate > 2 * (span.start + span.samples):
                            stored.warnings.append(_LONGER)

    def _are_final(self, lattices: Sequence[Lattice]) -> bool:
        """Return whether the model made them with a grammar, whose costs no pass can replace."""
        model = self._context.model
        if model is None or self._has_new_language:
            return False
        # A search that found no sentence leaves a lattice without a checksum.
        return all(
            x.merged
            and (x.written or model.is_closed)
            and (x.hmms == model.pdf_checksum or not x.arcs.word.any())
            for x in lattices
        )

    def _separated(self, lattice: Lattice) -> Lattice:
        """Take the old LM's costs out of the graph costs, or drop those, as the caller chose."""
        if self._old is not None:
            return separate_language(lattice, self._old)
        return without_graph(lattice) if self._drop_graph else lattice


def _at_rate(lattice: Lattice, model: Model) -> Span:
    """Return the lattice's span in the model's samples. With none, it is the whole recording."""
    span, rate = lattice.span, model.backend.sample_rate
    if lattice.hmms == model.pdf_checksum:
        return span
    samples = span.samples * rate // span.rate if lattice.frames[-1] else 0
    return span_of(model.backend, span.start * rate // span.rate, samples, span.channel)


def _cut(blocks: Iterator[Floats], spans: Sequence[Span]) -> Iterator[Floats]:
    """Yield each span's samples, holding no more than one span at a time."""
    position, block = 0, np.zeros(0, np.float32)
    for span in spans:
        if span.start < position:
            raise InputError("The lattices overlap, or are out of order. Write them again.")
        if span.samples > _MAX_SPAN_SAMPLES:
            raise LimitError(_TOO_LONG)
        parts, end = [block[:0]], span.start + (span.samples or _MAX_SPAN_SAMPLES + 1)
        while position < end:
            if not len(block):
                if (following := next(blocks, None)) is None:
                    break
                block = following
            part, block = block[: end - position], block[end - position :]
            if position + len(part) > span.start:
                parts.append(part[max(0, span.start - position) :])
            position += len(part)
        if not span.samples and position == end:
            raise LimitError(_TOO_LONG)
        if span.samples and end - position > _SLACK_FRAMES * span.frame_shift:
            raise InputError("The audio is shorter than its lattice. Give the audio that made it.")
        yield np.concatenate(parts)
