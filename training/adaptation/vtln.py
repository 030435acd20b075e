"""Linear vocal tract length normalisation (VTLN): affine maps stand for filter bank warps.

A speaker's warp can then be chosen, and applied, without computing its features again.
"""

import numpy as np

from latticework._types import Floats
from latticework._workers import Workers
from latticework.training.data.extraction import read_samples
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch

WARPS = np.linspace(0.84, 1.16, 17).round(2).tolist()

_FRAMES = 100_000
_UTTERANCES_A_BATCH = 2


def learn_warps(speech: FeatureCorpus, workers: Workers) -> Floats:
    """Return the affine map that imitates each of `WARPS`: [warps, dim, dim + 1]."""
    frontend, speech = speech.frontend, speech.originals().thinned(8 * _FRAMES)

    def warp_batch(batch: SpeakerBatch) -> Floats:
        utterances = (speech.corpus.utterances[n] for n in batch.utterances[:_UTTERANCES_A_BATCH])
        audio = [read_samples(utterance, frontend.sample_rate) for utterance in utterances]
        statics = ([frontend.static_features(a, warp=warp) for a in audio] for warp in WARPS)
        features = [np.concatenate(frontend.of_speaker(s, speech.projection)) for s in statics]
        return np.array(features)[:, ::4]

    parts, count = [], 0
    for part in speech.map(warp_batch, workers, "Learning warps"):
        parts.append(part)
        if (count := count + 4 * part.shape[1]) >= _FRAMES:
            break
    warped = np.concatenate(parts, axis=1)
    return np.array([matched_map(warped[WARPS.index(1)], frames) for frames in warped], np.float32)


def matched_map(before: Floats, after: Floats) -> Floats:
    """Return the affine map [dim, dim + 1] that moves frames `before` nearest to `after`.

    It is constrained to preserve their mean and covariance. Least squares alone would shrink them,
    and its determinant would then bias the choice of a warp.
    """
    mean = before.mean(axis=0, dtype=np.float64)
    centred = before - mean
    root = np.linalg.cholesky(centred.T @ centred / len(before) + 1e-8 * np.eye(len(mean)))
    inverse = np.linalg.inv(root)
    left, _, right = np.linalg.svd(inverse @ (after - after.mean(axis=0)).T @ centred @ inverse.T)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    matrix = root @ left @ right @ inverse
    return np.column_stack([matrix, mean - matrix @ mean])
