"""A model's speaker adapter, which normalises a speaker's features before any word is known.

It estimates a constrained MLLR (CMLLR, or fMLLR) transform against a small background GMM, so it
needs no transcript.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.models.acoustic.gmm.adaptation import cmllr
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, Prior, apply_transform
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal

_FORMAT = Format("speaker adapter", 1, ModelError, "Restore the model, or train it again.")
_ROUNDS = (2, 2, 2, 1, 1, 1)  # each round's extra stride: the first use half the frames
_STEPS = 6
_MIN_STRIDE, _MAX_WEIGHT = 2, 4
_MAX_FRAMES = 4000
_WITHIN_SPEAKER = 4.0  # one speaker's utterances differ this many times less than speakers do


@dataclass(frozen=True)
class CmllrEstimator:
    """Estimates a speaker's CMLLR transform: the best linear VTLN warp, refined under a prior."""

    warps: Floats
    """[warps, dim, dim + 1]: linear vocal tract length normalisation (VTLN) warps, in order.

    There may be only one: the identity, or the transform of the speaker that the model was adapted
    to.
    """
    prior: Prior | None
    """Without it, a speaker has only a warp."""

    @property
    def neutral(self) -> Floats:
        """The middle warp, which is the transform for a speaker of whom nothing is known."""
        return np.asarray(self.warps[len(self.warps) // 2])

    def fit(self, stats: CmllrFrameStats, start: Floats | None = None, steps: int = 10) -> Floats:
        """Return a speaker's transform: the likeliest warp, refined if there is a prior."""
        warp = self.warps[0] if len(self.warps) == 1 else max(self.warps, key=stats.objective)
        return cmllr.estimate(stats, self.prior, warp, start, steps) if self.prior else warp

    def refined(self, stats: CmllrFrameStats, speaker: Floats) -> Floats:
        """Refine a speaker's transform for one utterance, which may even be someone else's."""
        prior = self._utterance_prior
        return cmllr.estimate(stats, prior, speaker, None, _STEPS) if prior else speaker

    @cached_property
    def _utterance_prior(self) -> Prior | None:
        prior = self.prior
        return prior and replace(prior, precisions=prior.precisions * _WITHIN_SPEAKER)


@dataclass(frozen=True, eq=False)
class Adapter:
    """A model's data for speaker adaptation: warps, prior, background GMM, regression classes."""

    speakers: CmllrEstimator
    background: Gmm
    """Two pdfs of normalised frames: silence, and all speech."""
    classes: Ints
    """[pdfs]: the regression class of each. Class 0 is silence."""

    def normalized(self, utterances: Sequence[Floats]) -> list[Floats]:
        """Transform one speaker's features [frames, dim] toward the background model's speech.

        With several utterances, the speaker's transform is refined for each.
        """
        speaker = self.transform(np.concatenate(utterances))
        if len(utterances) == 1:
            return [apply_transform(speaker, utterances[0])]
        refined = (self.speakers.refined(self._accumulate(x, speaker), speaker) for x in utterances)
        return list(map(apply_transform, refined, utterances))

    def transform(self, features: Floats) -> Floats:
        """Estimate a speaker's transform [dim, dim + 1] from features alone, by EM."""
        transform = self.speakers.neutral
        for thinning in _ROUNDS:
            stats = self._accumulate(features, transform, thinning)
            transform = self.speakers.fit(stats, transform, _STEPS)
        return transform

    def _accumulate(
        self, features: Floats, transform: Floats, thinning: int = 1
    ) -> CmllrFrameStats:
        """Gather CMLLR statistics of the background's speech Gaussians on subsampled frames."""
        stride = max(_MIN_STRIDE, -(-len(features) // _MAX_FRAMES))
        features, (constants, factors) = features[:: stride * thinning], self._linear_scorer
        moved = apply_transform(transform, features)
        shares = np.hstack([moved, -0.5 * moved**2]) @ factors
        shares += constants
        shares -= shares.max(axis=1, keepdims=True)
        # The lower bound keeps denormal numbers, which are very slow, out of the product.
        np.exp(np.maximum(shares, -30, out=shares), out=shares)
        speech = slice(self.background.offsets[1], None)
        weights = thinning * min(stride, _MAX_WEIGHT) / shares.sum(axis=1, keepdims=True)
        sums = shares[:, speech] @ self.background.natural[speech] * weights
        return CmllrFrameStats(features, sums)

    @cached_property
    def _linear_scorer(self) -> tuple[Floats, Floats]:
        """The constants and weights that score the background's Gaussians in one product."""
        gmm = self.background
        pulls, precisions = np.hsplit(gmm.natural[:, 1:], 2)
        constants = np.log(gmm.weights) + (np.log(precisions) - pulls * gmm.means).sum(axis=1) / 2
        return constants, np.ascontiguousarray(gmm.natural[:, 1:].T)

    def save(self, path: Path) -> None:
        """Write the adapter as `.npz`."""
        gmm, prior = self.background, self.speakers.prior
        arrays = {"offsets": gmm.offsets, "weights": gmm.weights, "means": gmm.means}
        arrays |= vars(gmm.precisions) | {"warps": self.speakers.warps, "classes": self.classes}
        if prior:
            arrays |= {"whitening": prior.whitening, "basis": prior.basis.astype(np.float16)}
            arrays["precisions"] = prior.precisions
        _FORMAT.save(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Adapter":
        """Read a saved adapter, and check that its arrays agree."""
        with _FORMAT.open(path) as arrays:
            floats = {name: array.astype(np.float32) for name, array in arrays.items()}
            factors = Diagonal(floats["factors"])
            classes, warps = arrays["classes"], floats["warps"]
            gmm, prior = Gmm(arrays["offsets"], floats["weights"], floats["means"], factors), None
            if "basis" in arrays:
                prior = Prior(floats["whitening"], floats["basis"], floats["precisions"])
            if not (
                all(np.isfinite(array).all() for array in floats.values())
                and gmm.pdfs == 2
                and warps.shape[1:] == (gmm.dim, gmm.dim + 1)
                and np.linalg.slogdet(warps[:, :, :-1]).sign.min() > 0
                and classes.ndim == 1
                and 0 <= classes.min() <= classes.max() < len(classes)
                and (prior is None or _is_valid(prior, gmm.dim))
            ):
                raise ValueError("its arrays disagree")
            classes = classes.astype(np.int32, casting="same_kind")
            return cls(CmllrEstimator(warps, prior), gmm, classes)


def _is_valid(prior: Prior, dim: int) -> bool:
    return bool(
        prior.whitening.shape == (dim + 1, dim + 1)
        and prior.basis.shape == (len(prior.precisions) - 1, dim * (dim + 1))
        and prior.precisions.ndim == 1
        and prior.precisions.min() > 0
        and np.linalg.slogdet(prior.whitening).sign != 0
    )
