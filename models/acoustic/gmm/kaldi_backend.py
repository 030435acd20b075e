"""The backend of Gaussians that Kaldi or MFA trained, with fMLLR (CMLLR) from a first search."""

from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar

import numpy as np

from latticework._types import Floats
from latticework.models import parts
from latticework.models.acoustic.backend import LatticePosteriors, SpeakerFeatures
from latticework.models.acoustic.gmm.adaptation import cmllr
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter, CmllrEstimator
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, Prior
from latticework.models.acoustic.gmm.backend import GmmBackend
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.scorers import PairScorer
from latticework.models.hmm import SILENCE
from latticework.models.kaldi_hmms import KaldiHmms

_PRIOR_FRAMES = 300
_WEAK_PRIOR_FRAMES = 10  # with enough speech, the first estimate is nearly Kaldi's, which has none
_MIN_FRAMES = 500
_STEPS = 40


class KaldiGmmBackend(GmmBackend):
    """Scores with Kaldi's Gaussians, and adapts to the speaker as its recipes do.

    After speaker-adaptive training (SAT), the search GMM is `final.alimdl`, and the rescoring GMM
    is `final.mdl`, which takes only transformed features.
    """

    files: ClassVar[tuple[str, ...]] = (parts.KALDI_HMMS, parts.SEARCH_GMM)

    @property
    def pdf_checksum(self) -> str:
        """The checksum of the HMMs."""
        return self.model.checksum(parts.KALDI_HMMS)

    @property
    def searches_twice(self) -> bool:
        """Whether the model had speaker-adaptive training."""
        return self.model.has(parts.RESCORING_GMM)

    @cached_property
    def lattice_adapter(self) -> Adapter:
        """An adapter with an even prior, whose classes are silence and speech."""
        gmm, hmms = self._final.search_gmm, self.model.load(parts.KALDI_HMMS, KaldiHmms.load)
        self.model.check_fits(gmm.pdfs == hmms.pdfs, parts.SEARCH_GMM, "the model's HMMs")
        # The prior is scaled by the spread of speech, which points on the Gaussians stand for.
        rows = np.linspace(0, gmm.gaussians - 1, 50 * gmm.dim).astype(np.int64)
        signs = np.random.default_rng(0).choice([-1, 1], (len(rows), gmm.dim))
        prior = Prior.even(gmm.means[rows] + signs * gmm.variances[rows] ** 0.5, _PRIOR_FRAMES)
        estimator = CmllrEstimator(cmllr.identity(gmm.dim)[None], prior)
        return Adapter(estimator, gmm, (hmms.pdf_phones != SILENCE).astype(np.int32))

    def readapt(self, features: SpeakerFeatures, alignments: LatticePosteriors) -> SpeakerFeatures:
        """With SAT, estimate the speaker's transform, and go on with `final.mdl`."""
        if not self.searches_twice:
            return features
        first, final, adapter = self.search_gmm, self._final.search_gmm, self.lattice_adapter
        # Where the two have the same Gaussians, those of `final.alimdl` say whose a frame is.
        chooser = first if np.array_equal(first.offsets, final.offsets) else final
        stats = []
        for frames, pdfs in zip(features.unadapted, alignments(), strict=True):
            shares = chooser.shares(frames, pdfs.take(adapter.classes[pdfs.owners] > 0))
            part = CmllrFrameStats(frames, shares.by_frame(final.natural, len(frames)))
            stats.append(part.take(part.sums[:, 0] > 0))
        joined, prior = CmllrFrameStats.joined(stats), adapter.speakers.prior
        if not (joined.count and prior):
            return features
        prior = prior.flattened(_WEAK_PRIOR_FRAMES) if joined.count >= _MIN_FRAMES else prior
        transform = cmllr.estimate(joined, prior, steps=_STEPS)
        adapted = [cmllr.apply_transform(transform, frames) for frames in features.unadapted]
        return SpeakerFeatures(self._final, features.unadapted, adapted, features.history)

    def rescorers(
        self, features: SpeakerFeatures, posteriors: LatticePosteriors, custom: PairScorer | None
    ) -> Iterable[tuple[PairScorer, Floats]]:
        """Adapt to the lattices. Without a second search, as in a stream, `readapt` comes first."""
        pdfs = posteriors()
        features = self.readapt(features, lambda: pdfs)
        return GmmBackend.rescorers(self._final, features, lambda: pdfs, custom)

    @cached_property
    def _final(self) -> "KaldiGmmBackend":
        return _AdaptedBackend(self.model) if self.searches_twice else self


class _AdaptedBackend(KaldiGmmBackend):
    """A SAT model once its speaker's transform is known: `final.mdl` scores every pass."""

    searches_twice = False
    rescoring_gmm = None

    @cached_property
    def search_gmm(self) -> Gmm:
        return self.model.load(parts.RESCORING_GMM, Gmm.load)
