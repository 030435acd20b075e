"""Trains GMMs on features extended by a network's log posteriors (tandem) or bottleneck layer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework._workers import Workers
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.tdnn.hybrid import network_features
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.neural.examples import Examples

_ADDED_DIMS = 30


@dataclass(frozen=True)
class _StoredCorpus(FeatureCorpus):
    """A corpus whose final features are read from a file, not computed."""

    store: RowStore | None = None
    rows: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """The matrix of `store` for each (batch number, utterance)."""

    def features(self, batch: SpeakerBatch) -> Floats:
        assert self.store is not None
        return self.store.joined([self.rows[batch.number, n] for n in batch.utterances.tolist()])


def tandem_system(
    system: DiagonalSystem, examples: Examples, network: Tdnn, work: Path, workers: Workers
) -> tuple[DiagonalSystem, Projection]:
    """Train a diagonal system on the extended features, with the same tree and alignments.

    Also return the projection that reduces the network's outputs to the added features.
    """
    projection = _estimate_pca(network_features(network, examples.sample())[::STRIDE])
    speech = system.speech
    places = {batch.number: n for n, batch in enumerate(speech.batches)}

    def extend(batch: SpeakerBatch) -> list[Floats]:
        inputs = speech.split(batch, examples.store[places[batch.number]].astype(np.float32))
        return [np.hstack([x, projection(network_features(network, x))]) for x in inputs]

    features = chain.from_iterable(speech.map(extend, workers, "Running the network"))
    store = RowStore.write(work / "tandem.f32", features)
    keys = ((batch.number, n) for batch in speech.batches for n in batch.utterances.tolist())
    stored = _StoredCorpus(**vars(speech), store=store, rows={key: n for n, key in enumerate(keys)})
    data = AlignedCorpus(stored, system.alignments, system.hmms)
    aligned = AlignedFrames.of(data, work / "sorted.f32", workers)
    gmm = estimate_diagonal(aligned, None, system.planned_gaussians, workers)
    return replace(system, speech=stored, gmm=gmm, aligned=aligned), projection


def _estimate_pca(features: Floats) -> Projection:
    """Return the projection onto the first principal components (PCA), with unit variances."""
    mean = features.mean(axis=0)
    variances, directions = np.linalg.eigh(np.cov(features, rowvar=False))
    top = slice(-1, -1 - _ADDED_DIMS, -1)
    weights = directions[:, top] / np.sqrt(np.maximum(variances[top], 1e-4 * variances[-1]) + 1e-12)
    return Projection(weights[None].astype(np.float32), (-mean @ weights).astype(np.float32))
