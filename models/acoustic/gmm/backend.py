"""The parts of a model that suit one kind of audio: clean, noisy, or from a telephone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.ctc import CtcScorer
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.scorers import Blend, FrameScorer, PairScorer
from latticework.models.acoustic.tdnn.hybrid import Hybrid, network_features
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc
from latticework.models.hmm import HmmSet
from latticework.models.manifest import Manifest
from latticework.models.parts import (
    ADAPTER,
    NETWORK,
    NETWORK_PROJECTION,
    NOISY,
    PROJECTION,
    REMEDY,
    RESCORING_GMM,
    SEARCH_GMM,
    part_name,
)
from latticework.models.tokens import Tokens


def frontend_for(condition: str, frontend: Frontend) -> Frontend:
    return replace(frontend, denoise=True) if condition == NOISY else frontend


class AcousticSet:
    """All of a model's sets share its HMMs, and so its graph. Each part is loaded on demand."""

    def __init__(
        self, folder: Path, manifest: Manifest, condition: str, units: HmmSet | Tokens | None
    ) -> None:
        self.condition, self.frontend = condition, frontend_for(condition, manifest.frontend)
        self._folder, self._manifest, self._units = folder, manifest, units

    @property
    def roots(self) -> Ints | None:
        return self._units.pdf_roots if isinstance(self._units, HmmSet) else None

    def plain(self, statics: Sequence[Floats]) -> list[Floats]:
        """One speaker's features before adaptation."""
        return self.frontend.of_speaker(statics, self.projection)

    def adapted(self, plain: Sequence[Floats]) -> Sequence[Floats]:
        """What the search model takes."""
        adapted = self.adapter.normalized(plain) if self.adapter else plain
        if self.network and (reduce := self._network_projection):
            return [
                np.hstack([own, reduce(network_features(self.network, own))]) for own in adapted
            ]
        return adapted

    @cached_property
    def search_model(self) -> FrameScorer:
        if self._path(SEARCH_GMM):
            return self.search_gmm
        network, units = self.network, self._units
        if (
            isinstance(units, HmmSet)
            and network
            and (hybrid := Hybrid(network, units.pdf_roots)).fits
        ):
            return hybrid
        if isinstance(units, Tokens) and network and network.outputs == len(units.labels):
            return CtcScorer(units, lambda own: network.log_posteriors(own)[: len(own) // STRIDE])
        if isinstance(units, Tokens) and self.frontend.kind == "waveform":
            return CtcScorer(units, PretrainedCtc(self._folder))
        if isinstance(units, Tokens) and self.frontend.kind == "given":
            return CtcScorer(units, lambda given: given)
        raise ModelError(f"{self._folder}: has no acoustic model that fits it. {REMEDY}")

    @cached_property
    def network(self) -> Tdnn | None:
        if not (path := self._path(NETWORK)):
            return None
        network = Tdnn.load(path)
        if network.dim != self.frontend.dim(self.projection):
            raise ModelError(f"{path}: does not fit the front end. {REMEDY}")
        return network

    @property
    def lattice_adapter(self) -> Adapter | None:
        """The adapter, if the Gaussians take its features, and so can refine it."""
        return None if self._path(NETWORK) else self.adapter

    @property
    def final(self) -> PairScorer | None:
        """What the acoustic pass scores with, if it has anything to add to the search."""
        if self.rescoring_gmm is None:
            return self.search_gmm if self.lattice_adapter else None
        share = self._manifest.decision.rescoring_share
        return (
            Blend(self.search_gmm, self.rescoring_gmm, share) if share < 1 else self.rescoring_gmm
        )

    @cached_property
    def projection(self) -> Projection | None:
        if not (path := self._path(PROJECTION)):
            return None
        projection = Projection.load(path)
        if projection.weights.shape[1] != self.frontend.static_dim:
            raise ModelError(f"{path}: does not fit the front end. {REMEDY}")
        return projection

    @cached_property
    def adapter(self) -> Adapter | None:
        if not (path := self._path(ADAPTER)):
            return None
        adapter = Adapter.load(path)
        if adapter.background.dim != self.frontend.dim(self.projection) or not (
            self._path(NETWORK) or len(adapter.classes) == self.search_gmm.pdfs
        ):
            raise ModelError(f"{path}: does not fit the Gaussians. {REMEDY}")
        return adapter

    @cached_property
    def search_gmm(self) -> Gmm:
        if not (path := self._path(SEARCH_GMM)):
            raise ModelError(f"{self._folder}: is a neural model, and this needs one of Gaussians.")
        return self._gmm(path)

    @cached_property
    def rescoring_gmm(self) -> Gmm | None:
        return self._gmm(path) if (path := self._path(RESCORING_GMM)) else None

    @cached_property
    def _network_projection(self) -> Projection | None:
        return Projection.load(path) if (path := self._path(NETWORK_PROJECTION)) else None

    def _path(self, part: str) -> Path | None:
        name = part_name(self.condition, part)
        return self._folder / name if name in self._manifest.checksums else None

    def _gmm(self, path: Path) -> Gmm:
        gmm = Gmm.load(path)
        pdfs = gmm.pdfs if self.roots is None else len(self.roots)
        added = self._network_projection.dim if self._network_projection else 0
        if (gmm.dim, gmm.pdfs) != (self.frontend.dim(self.projection) + added, pdfs):
            raise ModelError(f"{path}: does not fit the model's HMMs and front end. {REMEDY}")
        return gmm
