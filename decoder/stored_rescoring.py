"""Rescores lattices that were stored, where the audio and the model come from elsewhere."""

from collections.abc import Iterator, Sequence

from latticework.decoder.lattice import Lattice
from latticework.decoder.rescorer import Rescorer
from latticework.errors import InputError, ModelError
from latticework.frontend.audio import Audio, read_audio
from latticework.models.folder import HMMS, Model
from latticework.models.language import LanguageModel


class StoredRescorer:
    """`language` replaces the model's own language model. Acoustic rescoring needs audio."""

    def __init__(self, model: Model | None, language: LanguageModel | None, acoustic: bool) -> None:
        self._model = model
        if model is None:
            if acoustic:
                raise ModelError("Acoustic rescoring needs a model. Name one.")
            self._rescorer = Rescorer(language=language)
            return
        gmm, weights = None, model.manifest.rescoring_weights
        if acoustic and (gmm := model.rescoring_gmm) is None:
            gmm, weights = model.search_gmm, model.manifest.search_weights
        self._rescorer = Rescorer(gmm, weights, language or model.rescoring_lm or model.search_lm)

    def __call__(self, lattices: Sequence[Lattice], audio: Audio | None) -> Iterator[Lattice]:
        if audio is None or self._model is None:
            yield from (self._rescorer(lattice, None) for lattice in lattices)
            return
        samples = read_audio(audio, self._model.manifest.frontend.sample_rate)
        for lattice in lattices:
            span = lattice.span
            if lattice.hmms != self._model.manifest.checksums[HMMS]:
                raise InputError(
                    "the lattice was made with other HMMs than this model's. Use the model that "
                    "made it, or leave the audio out to rescore the language alone."
                )
            if span.start + span.samples > len(samples) + span.frame_shift:
                raise InputError(
                    "the audio is shorter than its lattice. Give the audio that made it."
                )
            yield self._rescorer(
                lattice, self._model.features(samples[span.start :][: span.samples])
            )
