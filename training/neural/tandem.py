"""Gaussians on a network's features: its log posteriors (tandem), or its narrow layer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.neural.examples import Examples

_ADDED_DIMS = 30


@dataclass(frozen=True)
class _Stored(FeatureCorpus):
    """Speech whose features are read, not computed."""

    store: RowStore | None = None
    rows: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """By portion and utterance."""

    def features(self, portion: SpeakerBatch) -> Floats:
        assert self.store is not None
        return self.store.joined(
            [self.rows[portion.number, n] for n in portion.utterances.tolist()]
        )


def tandem_system(
    system: DiagonalSystem, examples: Examples, network: Tdnn, work: Path, workers: Workers
) -> tuple[DiagonalSystem, Projection]:
    """With the same tied states and alignments; and the projection of the network's features."""
    speech, projection = (
        system.speech,
        _principal(network_features(network, examples.sample())[::STRIDE]),
    )
    places = {portion.number: n for n, portion in enumerate(speech.portions)}

    def one(portion: SpeakerBatch) -> list[Floats]:
        heard = speech.split(portion, examples.store[places[portion.number]].astype(np.float32))
        return [np.hstack([own, projection(network_features(network, own))]) for own in heard]

    found = (own for part in speech.map(one, workers, "Running the network") for own in part)
    keys = ((p.number, n) for p in speech.portions for n in p.utterances.tolist())
    store, rows = RowStore.write(work / "tandem.f32", found), {k: n for n, k in enumerate(keys)}
    stored = _Stored(**vars(speech), store=store, rows=rows)
    aligned = AlignedFrames.of(stored, system.alignments, system.hmms, work / "sorted.f32", workers)
    gmm = estimate_diagonal(aligned, None, system.planned_gaussians, workers)
    return replace(system, speech=stored, gmm=gmm, aligned=aligned), projection


def _principal(features: Floats) -> Projection:
    """The main components, each with unit variance."""
    mean = features.mean(axis=0)
    variances, directions = np.linalg.eigh(np.cov(features, rowvar=False))
    top = slice(-1, -1 - _ADDED_DIMS, -1)
    weights = directions[:, top] / np.sqrt(np.maximum(variances[top], 1e-4 * variances[-1]) + 1e-12)
    return Projection(weights[None].astype(np.float32), (-mean @ weights).astype(np.float32))
