"""Rescores lattices that were stored, where the audio and the model come from elsewhere."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.formats.fst_lattice import NUMBERED
from latticework.decoder.languages import Language, unknown_words
from latticework.decoder.lattice import Lattice, Span
from latticework.decoder.lattice_file import LatticeFile
from latticework.decoder.options import Options, Passes
from latticework.decoder.passes.language import DEFAULT_BEAM, separate_language
from latticework.decoder.passes.realignment import Realigner
from latticework.decoder.rescorer import Rescorer
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError, LimitError
from latticework.frontend.audio import Audio, open_audio
from latticework.models.folder import IMPORTED_GRAPH, Model

_MAX_SPAN_SAMPLES = 1 << 24
_SLACK_FRAMES = 10
_TOO_LONG = "A lattice spans over 2²⁴ samples (17 minutes at 16 kHz). Split it."
_STRANGE = "the language model lacks most of the lattice's words. Check its language, and --words."
_NO_LANGUAGE = "it has no language costs, so the acoustics alone choose. Give --lm or --model."
_LONGER = "the audio is over twice as long as the lattice. Check --audio and --frame-shift."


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
        self._rescorer = Rescorer(None, None, language, beam, old_share)
        if model is not None:
            gmm, weights = model.rescoring_gmm, model.manifest.rescoring_weights
            if gmm is None:
                gmm, weights = model.search_gmm, model.manifest.search_weights
            if language is None and not model.has(IMPORTED_GRAPH):
                language = model.rescoring_lm or model.search_language
            self._rescorer = Rescorer(gmm, weights, language, beam, old_share)
            self._realigner = Realigner(model)

    def __call__(
        self, file: LatticeFile, audio: Audio | None, options: Options, name: str | None = None
    ) -> Transcript:
        warnings = self.check_words(file)
        stages = self.stages(file.lattices, audio, options, warnings, name)
        segments = [Segment.of(each, options) for each in stages]
        return Transcript.of(segments, warnings=warnings)

    def check_words(self, file: LatticeFile) -> list[str]:
        """The file's warnings, and one if the language model does not seem to be for its words."""
        language = self._rescorer.language or self._old
        if language is None:
            bare = any(
                x.arcs.word.any() and not (x.merged or x.arcs.language.any()) for x in file.lattices
            )
            return [*file.warnings, *[_NO_LANGUAGE] * bare]
        if NUMBERED in file.warnings:
            raise InputError(f"It cannot be rescored: {NUMBERED}")
        words = list({word for lattice in file.lattices for word in lattice.words[1:]})
        return [
            *file.warnings,
            *[_STRANGE] * (2 * len(unknown_words(language, words)) > len(words)),
        ]

    def stages(
        self,
        lattices: Sequence[Lattice],
        audio: Audio | None,
        options: Options,
        warnings: list[str],
        name: str | None = None,
    ) -> Iterator[Iterator[tuple[str, Lattice]]]:
        """For each lattice, its stages. `warnings` grows as they are taken."""
        model, passes = self._model, options.passes
        lattices = [self._separated(lattice) for lattice in lattices]
        if audio is None or model is None or passes not in ("acoustic", "all"):
            yield from (self._rescorer.stages(lattice, None, passes) for lattice in lattices)
            return
        with open_audio(audio, name, options.max_seconds) as recording:
            for channel in dict.fromkeys(lattice.span.channel for lattice in lattices):
                own = [lattice for lattice in lattices if lattice.span.channel == channel]
                spans = [_at_rate(lattice, model) for lattice in own]
                blocks = recording.blocks(model.manifest.frontend.sample_rate, channel)
                for lattice, span, samples in zip(own, spans, _cut(blocks, spans), strict=True):
                    features = model.features(samples)
                    if lattice.hmms == model.pdf_checksum:
                        yield self._rescorer.stages(lattice, features, passes)
                    else:
                        span = replace(span, samples=len(samples))
                        yield self._realigned(lattice, features, span, passes)
                if own[-1].hmms != model.pdf_checksum:
                    next(blocks, None)
                    if recording.seconds_read * span.rate > 2 * (span.start + span.samples):
                        warnings.append(_LONGER)

    def _separated(self, lattice: Lattice) -> Lattice:
        if self._old is not None:
            return separate_language(lattice, self._old)
        return _without_graph(lattice) if self._drop_graph else lattice

    def _realigned(
        self, lattice: Lattice, features: Floats, span: Span, passes: Passes
    ) -> Iterator[tuple[str, Lattice]]:
        """The language comes first here, since it decides which paths are worth aligning."""
        yield "first", lattice
        if self._rescorer.language is not None and passes == "all":
            lattice = _without_graph(lattice) if lattice.merged else lattice
            yield "language", (lattice := self._rescorer.rescore_language(lattice))
        aligned = replace(self._realigner(lattice, features), span=span)
        yield list(self._rescorer.stages(aligned, features, "acoustic"))[-1]


def _without_graph(lattice: Lattice) -> Lattice:
    return replace(lattice, arcs=replace(lattice.arcs, graph=0 * lattice.arcs.graph), merged=False)


def _at_rate(lattice: Lattice, model: Model) -> Span:
    """The lattice's span in the model's samples. With no samples, it is the whole recording."""
    span, frontend = lattice.span, model.manifest.frontend
    if lattice.hmms == model.pdf_checksum:
        return span
    rate = frontend.sample_rate
    samples = span.samples * rate // span.rate if lattice.frames[-1] else 0
    return Span(span.start * rate // span.rate, samples, rate, frontend.frame_shift, span.channel)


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
