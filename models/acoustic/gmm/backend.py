"""The backend of Gaussian mixtures, with a set of parts for each recording condition."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from latticework._types import Floats
from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend, LatticePosteriors, SpeakerFeatures
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.acoustic.gmm.lattice_adaptation import reestimate_cmllr, refined_scorers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.scoring import BlockScorer, GaussianScores
from latticework.models.acoustic.scorers import Blend, ChunkScorer, PairScorer
from latticework.models.acoustic.segment_scores import SegmentScores
from latticework.models.folder import ModelFolder
from latticework.models.hmm import HmmSet
from latticework.models.parts import part_name
from latticework.models.settings import Weights

_DETECTED_FRAMES = 3000


def frontend_for(condition: str, frontend: Frontend) -> Frontend:
    """Return the front end that a recording condition's Gaussians are trained and used with."""
    return replace(frontend, denoise=True) if condition == parts.NOISY else frontend


class GmmBackend(AcousticBackend):
    """Diagonal Gaussians for the search, and optionally others for rescoring.

    An instance is one acoustic set: the parts for clean, noisy or telephone audio. All the sets of
    a model share its HMMs, and so its graph. Each part is loaded when first used.
    """

    files: ClassVar[tuple[str, ...]] = (parts.SEARCH_GMM,)
    cheap_to_repeat = True

    def __init__(self, model: ModelFolder, condition: str = parts.CLEAN) -> None:
        super().__init__(model)
        self.condition, self.frontend = condition, frontend_for(condition, self.frontend)

    @property
    def pdfs(self) -> int:
        """The number of tied states."""
        return self.search_gmm.pdfs

    @property
    def pdf_checksum(self) -> str:
        """The checksum of the HMMs or of the imported graph, so that GMMs share alignments."""
        return self.model.checksum(parts.HMMS if self._hmms else parts.IMPORTED_GRAPH)

    def log_likelihoods(self, features: Floats) -> Floats:
        """Return the search GMM's scores."""
        return self.search_gmm.log_likelihoods(features)

    def scorer(self) -> ChunkScorer:
        """Return a scorer that works in cache-sized blocks."""
        return BlockScorer(self.search_gmm)

    def segment_scores(self, encoded: Floats) -> SegmentScores:
        """Return scores that are computed only as they are needed."""
        return GaussianScores(self.search_gmm, encoded)

    def from_features(self, features: Floats) -> SpeakerFeatures:
        """Check the caller's feature vectors, and adapt them."""
        dim, features = self.search_gmm.dim, np.asarray(features, np.float32)
        if features.shape[1:] != (dim,) or not np.isfinite(features).all():
            raise InputError(f"The model takes finite features shaped [frames, {dim}].")
        return self.adapt([features])

    @cached_property
    def sets(self) -> list[Self]:
        """Of the clean set: itself, and the model's sets for the other conditions."""
        others = (c for c in parts.CONDITIONS[1:] if self.model.has(part_name(c, parts.SEARCH_GMM)))
        return [self, *(type(self)(self.model, condition) for condition in others)]

    def for_speech(self, statics: Sequence[Floats]) -> Self:
        """Return the set whose condition the detector finds likeliest for these utterances."""
        if not self.model.has(parts.DETECTOR):
            return self
        detector, frontend = self.model.load(parts.DETECTOR, Gmm.load), self.frontend
        fits = (detector.pdfs, detector.dim) == (len(self.sets), 2 * frontend.static_dim)
        self.model.check_fits(fits, parts.DETECTOR, "the model")
        frames = np.concatenate([frontend.condition_features(static) for static in statics])
        totals = detector.log_likelihoods(frames[:: 1 + len(frames) // _DETECTED_FRAMES]).sum(0)
        conditions = [acoustic_set.condition for acoustic_set in self.sets]
        # The detector often confuses clean and telephone audio, which the bandwidth tells apart.
        narrow = frontend.is_narrow(np.concatenate(statics))
        if parts.TELEPHONE in conditions and narrow is not None:
            totals[conditions.index(parts.CLEAN if narrow else parts.TELEPHONE)] = -np.inf
        return self.sets[int(totals.argmax())]

    @property
    def lattice_adapter(self) -> Adapter | None:
        """The adapter, if the Gaussians take its features, so that lattices can refine it."""
        fits = not self.adapter or len(self.adapter.classes) == self.pdfs
        self.model.check_fits(fits, part_name(self.condition, parts.ADAPTER), "the Gaussians")
        return self.adapter

    @property
    def rescoring_model(self) -> PairScorer | None:
        """A blend of the search's and the rescoring GMM; or the first, to adapt it again."""
        if self.rescoring_gmm is None:
            return self.search_gmm if self.lattice_adapter else None
        gmm, share = self.rescoring_gmm, self.model.manifest.decision.rescoring_share
        return Blend(self.search_gmm, gmm, share) if share < 1 else gmm

    @property
    def pair_scorer(self) -> PairScorer:
        """The search GMM."""
        return self.search_gmm

    @property
    def final_weights(self) -> Weights:
        """The rescoring weights if there is an acoustic pass, and else the search's."""
        manifest = self.model.manifest
        rescores = self.model.has(parts.RESCORING_GMM) or self.lattice_adapter
        return manifest.rescoring_weights if rescores else manifest.search_weights

    def rescorers(
        self, features: SpeakerFeatures, posteriors: LatticePosteriors, custom: PairScorer | None
    ) -> Iterable[tuple[PairScorer, Floats]]:
        """Estimate CMLLR again from the lattices, then by regression class, then shift each pdf."""
        scorer = self.rescoring_model if custom is None else custom
        if scorer is None or not (adapter := self.lattice_adapter):
            return super().rescorers(features, posteriors, custom)
        pdfs, gmm = posteriors(), self.search_gmm
        adapted, _ = reestimate_cmllr(adapter, gmm, features, pdfs)
        # Shifted pdfs score single frames, and a caller's own model may need their neighbours.
        roots = self._hmms.pdf_roots if self._hmms and custom is None else None
        scorers = refined_scorers(scorer, adapter, gmm, adapted, pdfs, roots)
        return zip(scorers, adapted, strict=True)

    def readapt(self, features: SpeakerFeatures, alignments: LatticePosteriors) -> SpeakerFeatures:
        """Estimate CMLLR again from the alignments, if the model has an adapter."""
        if not (adapter := self.lattice_adapter):
            return features
        adapted, _ = reestimate_cmllr(adapter, self.search_gmm, features, alignments())
        return replace(features, adapted=adapted)

    def sizes(self) -> dict[str, int]:
        """Return the number of Gaussians in the search."""
        return {"Gaussians": self.search_gmm.gaussians}

    @cached_property
    def search_gmm(self) -> Gmm:
        """The Gaussians of the first pass."""
        return self._gmm(part_name(self.condition, parts.SEARCH_GMM))

    @cached_property
    def rescoring_gmm(self) -> Gmm | None:
        """The Gaussians of the acoustic pass, if it has its own."""
        part = part_name(self.condition, parts.RESCORING_GMM)
        return self._gmm(part) if self.model.has(part) else None

    @property
    def _hmms(self) -> HmmSet | None:
        return self.model.load(parts.HMMS, HmmSet.load) if self.model.has(parts.HMMS) else None

    @property
    def _dim(self) -> int:
        return self.frontend.dim(self.projection)

    def _gmm(self, part: str) -> Gmm:
        gmm = Gmm.load(self.model.path(part))
        fits = gmm.dim == self._dim and gmm.pdfs == (self._hmms or gmm).pdfs
        self.model.check_fits(fits, part, "the model's HMMs and front end")
        return gmm
