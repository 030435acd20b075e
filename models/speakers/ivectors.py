"""I-vectors: a voice as a point in a subspace of the background model's means (Dehak 2011)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.speakers.background import BackgroundModel, voice_cepstra

_FRAME_WEIGHT = 0.25  # neighbouring frames are correlated, so each is less than one observation


@dataclass(frozen=True)
class IvectorExtractor:
    """Finds the i-vector of each chunk of speech."""

    background: BackgroundModel
    subspace: Floats
    """The total variability matrix [gaussians, dim, rank]."""
    projection: Floats
    """The LDA [rank, rank], with each direction scaled by how well it tells speakers apart."""

    def __call__(self, features: Floats, edges: Ints) -> Floats:
        """Return the projected i-vectors [chunks, rank] of the frames between these edges."""
        precisions, linear = self.posterior_terms(*statistics(self.background, features, edges))
        return np.asarray(np.linalg.solve(precisions, linear[..., None])[..., 0] @ self.projection)

    def posterior_terms(self, occupancies: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the precision of each i-vector's posterior, and that times its mean."""
        rank, (weighted, products) = self.subspace.shape[2], self._products
        precisions = (occupancies @ products).reshape(-1, rank, rank)
        precisions += np.eye(rank, dtype=np.float32)
        return precisions, offsets.reshape(len(offsets), -1) @ weighted

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        weighted = _FRAME_WEIGHT * self.background.precisions @ self.subspace
        products = self.subspace.transpose(0, 2, 1) @ weighted
        return weighted.reshape(-1, weighted.shape[2]), products.reshape(len(products), -1)


def statistics(background: BackgroundModel, features: Floats, edges: Ints) -> tuple[Floats, Floats]:
    """Return each chunk's occupancies [chunks, gaussians], and its summed offsets [..., dim]."""
    posteriors, cepstra = background.posteriors(features), voice_cepstra(features)
    occupancies = np.add.reduceat(posteriors[: edges[-1]], edges[:-1])
    sums = np.array([posteriors[a:b].T @ cepstra[a:b] for a, b in pairwise(edges.tolist())])
    return occupancies, sums - occupancies[:, :, None] * background.means
