"""Rescores lattices that were stored, where the audio and the model come from elsewhere."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.rescorer import Rescorer
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import InputError, LimitError
from latticework.frontend.audio import Audio, open_audio
from latticework.models.folder import HMMS, Model
from latticework.models.language import LanguageModel

_MAX_SPAN_SAMPLES = 1 << 24


class StoredRescorer:
    """`language` replaces the model's own language model. Acoustic rescoring needs audio."""

    def __init__(self, model: Model | None, language: LanguageModel | None = None) -> None:
        self._model = model
        self._rescorer = Rescorer(language=language)
        if model is not None:
            gmm, weights = model.rescoring_gmm, model.manifest.rescoring_weights
            if gmm is None:
                gmm, weights = model.search_gmm, model.manifest.search_weights
            self._rescorer = Rescorer(
                gmm, weights, language or model.rescoring_lm or model.search_lm
            )

    def __call__(
        self,
        lattices: Sequence[Lattice],
        audio: Audio | None,
        options: Options,
        name: str | None = None,
    ) -> Transcript:
        features: Iterable[tuple[Lattice, Floats | None]] = (
            (lattice, None) for lattice in lattices
        )
        if audio is not None and self._model is not None:
            features = _with_features(lattices, self._model, audio, options, name)
        stages = (self._rescorer.stages(lattice, own, options.passes) for lattice, own in features)
        return Transcript.of(Segment.of(each, options) for each in stages)


def _with_features(
    lattices: Sequence[Lattice], model: Model, audio: Audio, options: Options, name: str | None
) -> Iterator[tuple[Lattice, Floats]]:
    if any(lattice.hmms != model.manifest.checksums[HMMS] for lattice in lattices):
        raise InputError(
            "The lattice was made with other HMMs than this model's. Use the model that made it, "
            "or leave the audio out to rescore the language alone."
        )
    with open_audio(audio, name, options.max_seconds) as recording:
        for channel in dict.fromkeys(lattice.span.channel for lattice in lattices):
            own = [lattice for lattice in lattices if lattice.span.channel == channel]
            blocks = recording.blocks(model.manifest.frontend.sample_rate, channel)
            for lattice, samples in zip(own, _cut(blocks, [x.span for x in own]), strict=True):
                yield lattice, model.features(samples)


def _cut(blocks: Iterator[Floats], spans: Sequence[Span]) -> Iterator[Floats]:
    """Each span's samples, holding no more than one span at a time."""
    position, block = 0, np.zeros(0, np.float32)
    for span in spans:
        if span.start < position:
            raise InputError("The lattices overlap, or are out of order. Write them again.")
        if span.samples > _MAX_SPAN_SAMPLES:
            raise LimitError("A lattice spans over 2²⁴ samples (17 minutes at 16 kHz). Split it.")
        parts, end = [block[:0]], span.start + span.samples
        while position < end:
            if not len(block):
                if (following := next(blocks, None)) is None:
                    break
                block = following
            part, block = block[: end - position], block[end - position :]
            if position + len(part) > span.start:
                parts.append(part[max(0, span.start - position) :])
            position += len(part)
        if end - position > span.frame_shift:
            raise InputError("The audio is shorter than its lattice. Give the audio that made it.")
        yield np.concatenate(parts)
