"""The parts of a model that suit one kind of audio: clean, noisy, or from a telephone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.frontend.features import Frontend
from latticework.frontend.projection import Projection
from latticework.models.acoustic import Blend, PairScorer
from latticework.models.adaptation.adapter import Adapter
from latticework.models.gmm import Gmm
from latticework.models.manifest import Manifest

CLEAN, NOISY, TELEPHONE = CONDITIONS = ("", "noisy", "telephone")
PROJECTION = "projection.npz"
ADAPTER = "adapter.npz"
SEARCH_GMM, RESCORING_GMM = "search-gmm.npz", "rescoring-gmm.npz"
SET_PARTS = (PROJECTION, ADAPTER, SEARCH_GMM, RESCORING_GMM)
REMEDY = "Copy or install the model again, or train it again."


def part_name(condition: str, part: str) -> str:
    return f"{condition}-{part}" if condition else part


def frontend_for(condition: str, frontend: Frontend) -> Frontend:
    return replace(frontend, denoise=True) if condition == NOISY else frontend


class AcousticSet:
    """All of a model's sets share its HMMs, and so its graph. Each part is loaded on demand."""

    def __init__(
        self, folder: Path, manifest: Manifest, condition: str, roots: Ints | None
    ) -> None:
        self.condition, self.frontend = condition, frontend_for(condition, manifest.frontend)
        self._folder, self._manifest = folder, manifest
        self.roots = roots
        """`HmmSet.pdf_roots`, if the model has HMMs."""

    def plain(self, statics: Sequence[Floats]) -> list[Floats]:
        """One speaker's features before adaptation."""
        return self.frontend.of_speaker(statics, self.projection)

    def adapted(self, plain: Sequence[Floats]) -> Sequence[Floats]:
        return self.adapter.normalized(plain) if self.adapter else plain

    @property
    def final(self) -> PairScorer | None:
        """What the acoustic pass scores with, if it has anything to add to the search."""
        if self.rescoring_gmm is None:
            return self.search_gmm if self.adapter else None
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
        adapter, gmm = Adapter.load(path), self.search_gmm
        if (adapter.background.dim, len(adapter.classes)) != (gmm.dim, gmm.pdfs):
            raise ModelError(f"{path}: does not fit the Gaussians. {REMEDY}")
        return adapter

    @cached_property
    def search_gmm(self) -> Gmm:
        return self._gmm(self._folder / part_name(self.condition, SEARCH_GMM))

    @cached_property
    def rescoring_gmm(self) -> Gmm | None:
        return self._gmm(path) if (path := self._path(RESCORING_GMM)) else None

    def _path(self, part: str) -> Path | None:
        name = part_name(self.condition, part)
        return self._folder / name if name in self._manifest.checksums else None

    def _gmm(self, path: Path) -> Gmm:
        gmm = Gmm.load(path)
        pdfs = gmm.pdfs if self.roots is None else len(self.roots)
        if (gmm.dim, gmm.pdfs) != (self.frontend.dim(self.projection), pdfs):
            raise ModelError(f"{path}: does not fit the model's HMMs and front end. {REMEDY}")
        return gmm
