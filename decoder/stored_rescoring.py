"""Rescores lattices that were stored, where the audio and the model come from elsewhere."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.formats.fst_lattice import NUMBERED
from latticework.decoder.languages import Language, oov_words
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import check_fits
from latticework.decoder.passes.language import DEFAULT_BEAM, separate_language, without_graph
from latticework.decoder.rescorer import Rescorer, Stages
from latticework.decoder.search.realigner import Realigner
from latticework.decoder.speaker import PendingSegment, Source, SpeakerFeatures, speaker_windows
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError, LimitError
from latticework.frontend.audio.reading import Audio, open_audio
from latticework.models.model import Model
from latticework.models.parts import IMPORTED_GRAPH, SEARCH_GMM
from latticework.models.settings import Decision

_MAX_SPAN_SAMPLES = 1 << 24
_SLACK_FRAMES = 10
_TOO_LONG = "A lattice spans over 2²⁴ samples (17 minutes at 16 kHz). Split it."
_STRANGE = "the language model lacks most of the lattice's words. Check its language, and --words."
_NO_LANGUAGE = "it has no language costs, so the acoustics alone choose. Give --lm or --model."
_LONGER = "the audio is over twice as long as the lattice. Check --audio and --frame-shift."


@dataclass
class Stored:
    """One recording's lattices, and what becomes of them."""

    lattices: Sequence[Lattice]
    audio: Source | None
    stages: list[Stages] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: InputError | None = None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Its fault does not stop the speaker's other recordings."""
        try:
            yield
        except InputError as error:
            self.error = self.error or error


class StoredRescorer:
    """`language` replaces the model's own language model. Acoustic rescoring needs audio.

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
        self._model, self._old, self._drop_graph = model, old, drop_graph
        rescorer = Rescorer(None, None, None, beam, old_share)
        self.decision = model.decision if model else Decision()
        if model is not None:
            if not model.has(IMPORTED_GRAPH):
                own = model.quick_rescoring_lm or model.quick_search_language
                rescorer = replace(rescorer, language=own)
            plain = model.has(SEARCH_GMM) and not model.clean.final
            rescorer = replace(
                rescorer,
                weights=model.final_weights,
                acoustic=model.search_gmm if plain else None,
                cache_share=model.decision.cache_share,
            )
            self._realigner = Realigner(model)
        self._rescorer = rescorer.with_language(language)

    def __call__(
        self, file: LatticeFile, audio: Audio | None, options: Options, name: str | None = None
    ) -> Transcript:
        stored = Stored(file.lattices, None if audio is None else lambda: (audio, name))
        stored.warnings += self.check_words(file)
        self.rescore([stored], options)
        if stored.error:
            raise stored.error
        segments = [Segment.of(each, options, self.decision) for each in stored.stages]
        return Transcript.of(segments, warnings=stored.warnings)

    def check_words(self, file: LatticeFile) -> list[str]:
        """The file's warnings, and one if the language model does not seem to be for its words."""
        language = self._rescorer.language or self._old
        if (language or self._rescorer.neural) and NUMBERED in file.warnings:
            raise InputError(f"It cannot be rescored: {NUMBERED}")
        if language is None:
            bare = not self._rescorer.neural and any(
                x.arcs.word.any() and not (x.merged or x.arcs.language.any()) for x in file.lattices
            )
            return [*file.warnings, *[_NO_LANGUAGE] * bare]
        words = list({w for x in file.lattices for w in {*x.words[1:]} - {*x.new_words}})
        return [
            *file.warnings,
            *[_STRANGE] * (2 * len(oov_words(language, words)) > len(words)),
        ]

    def rescore(self, recordings: Sequence[Stored], options: Options) -> None:
        """One speaker's, in the order in which they were transcribed."""
        pieces = (piece for stored in recordings for piece in self._pieces(stored, options))
        for window in speaker_windows(pieces):
            assert self._model is not None
            statics = [piece.static for piece in window]
            own = self._model.clean if self._rescorer.acoustic else self._model.set_for(statics)
            heard = SpeakerFeatures.of_static(own, statics)
            aligned = {}
            for number, piece in enumerate(window):
                with piece.owner[0].guarded():
                    aligned[number] = self._aligned(
                        piece.owner[1], piece.span, heard.take([number]), options
                    )
            if aligned:
                lattices = [stages[-1][1] for stages in aligned.values()]
                # A network has given its scores in aligning them.
                rescored = (
                    self._rescorer.rescore_acoustic(lattices, heard.take([*aligned]), options)
                    or lattices
                )
                for (number, stages), lattice in zip(aligned.items(), rescored, strict=True):
                    stages.append(("acoustic", lattice))
                    window[number].owner[0].stages.append(stages)
                self._rescorer.add_repeats([*aligned.values()], options)
                self._rescorer.add_neural([*aligned.values()], options)

    def _pieces(
        self, stored: Stored, options: Options
    ) -> Iterator[PendingSegment[tuple[Stored, Lattice]]]:
        """Lattices that will not meet their audio are finished here."""
        model = self._model
        with stored.guarded():
            lattices = [self._separated(lattice) for lattice in stored.lattices]
            if not (stored.audio and model and lattices and options.passes in ("acoustic", "all")):
                stored.stages += self._rescorer.stages(lattices, None, options)
                return
            model.check_takes_audio()
            frontend = model.manifest.frontend
            with open_audio(*stored.audio(), options.max_seconds) as recording:
                for channel in dict.fromkeys(lattice.span.channel for lattice in lattices):
                    own = [lattice for lattice in lattices if lattice.span.channel == channel]
                    spans = [_at_rate(lattice, model) for lattice in own]
                    blocks = recording.blocks(frontend.sample_rate, channel)
                    for lattice, span, samples in zip(own, spans, _cut(blocks, spans), strict=True):
                        span, static = (
                            replace(span, samples=len(samples)),
                            frontend.static_features(samples),
                        )
                        yield PendingSegment((stored, lattice), id(stored), span, static)
                    if own[-1].hmms != model.pdf_checksum:
                        next(blocks, None)
                        if recording.seconds_read * span.rate > 2 * (span.start + span.samples):
                            stored.warnings.append(_LONGER)

    def _separated(self, lattice: Lattice) -> Lattice:
        if self._old is not None:
            return separate_language(lattice, self._old)
        return without_graph(lattice) if self._drop_graph else lattice

    def _aligned(
        self, lattice: Lattice, span: Span, heard: SpeakerFeatures, options: Options
    ) -> Stages:
        """The stages before the acoustic pass. The last names the model's pdfs."""
        assert self._model is not None
        [features], scorer = heard.adapted, heard.acoustics.search_model
        stages, foreign = [("first", lattice)], lattice.hmms != self._model.pdf_checksum
        if self._rescorer.language is not None and options.passes == "all":
            lattice = without_graph(lattice) if lattice.merged and foreign else lattice
            stages.append(("language", lattice := self._rescorer.rescore_language(lattice)))
        if foreign:
            stages[-1] = (
                stages[-1][0],
                replace(self._realigner(lattice, scorer, features), span=span),
            )
        check_fits(stages[-1][1], len(features), scorer.pdfs)
        return stages


def _at_rate(lattice: Lattice, model: Model) -> Span:
    """The lattice's span in the model's samples. With no samples, it is the whole recording."""
    span, frontend = lattice.span, model.manifest.frontend
    if lattice.hmms == model.pdf_checksum:
        return span
    rate = frontend.sample_rate
    samples = span.samples * rate // span.rate if lattice.frames[-1] else 0
    return Span(span.start * rate // span.rate, samples, rate, model.frame_shift, span.channel)


def _cut(blocks: Iterator[Floats], spans: Sequence[Span]) -> Iterator[Floats]:
    """Each span's samples, holding no more than one span at a time."""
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
