"""Viterbi resegmentation: moves the changes of speaker from the chunks' edges to the right frames.

Each speaker gets two models: the background model with its means adapted by MAP, and one
full-covariance Gaussian of the offsets from the background's means. A model would favour the
frames that it was fitted to, so each second of speech is scored by models fitted without it.
"""

from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.decoder.diarization.speech import Speech
from latticework.models.speakers.background import BackgroundModel, voice_cepstra

_FOLDS, _FOLD_FRAMES = 6, 100
_MEAN_PRIOR_FRAMES, _COVARIANCE_PRIOR_FRAMES = 50, 600
_MAX_EVIDENCE = 3.0  # of one frame, so that a click or a breath decides nothing
_CLUSTER_BONUS = 0.3  # for each frame that keeps its cluster, whose embeddings know more
_COST_IN_SPEECH, _COST_AT_PAUSE, _PAUSE_FRAMES = 80, 30, 30


@dataclass(frozen=True)
class _SpeakerModels:
    """All the speakers' models, as the weights of their log-likelihoods."""

    linear: Floats
    """[dim, gaussians * speakers]"""
    constants: Floats
    """[gaussians, speakers]"""
    whiteners: Floats
    """[speakers, dim, dim]"""
    offsets: Floats
    """[speakers, dim]"""

    @classmethod
    def fit(cls, background: BackgroundModel, sums: Floats, scatters: Floats) -> "_SpeakerModels":
        """Fit to sums [speakers, gaussians, dim + 1] and scatters [speakers, dim + 1, dim + 1].

        They are statistics of vectors that end with a one, and so they hold the counts too.
        """
        sums, counts, prior = sums[..., :-1], sums[..., -1:], _MEAN_PRIOR_FRAMES
        frames = counts.sum(axis=1, keepdims=True)
        common = (sums.sum(axis=0) + prior * background.means) / (counts.sum(axis=0) + prior)
        shifts = (sums - counts * common).sum(axis=1, keepdims=True) / (frames + prior)
        means = ((sums + prior * (common + shifts)) / (counts + prior)).transpose(1, 0, 2)
        linear = means @ background.precisions
        offsets = scatters[:, -1:, :-1] / (frames + prior)
        scatters, prior = scatters[:, :-1, :-1], _COVARIANCE_PRIOR_FRAMES
        usual = np.linalg.inv(background.precisions.mean(axis=0))
        pooled = (scatters.sum(axis=0) + prior * usual) / (frames.sum() + prior)
        covariances = scatters - frames * offsets.transpose(0, 2, 1) * offsets + prior * pooled
        whiteners = np.linalg.cholesky(np.linalg.inv(covariances / (frames + prior)))
        parts = linear.reshape(-1, linear.shape[2]).T, -(linear * means).sum(axis=2) / 2
        return cls(*(part.astype(np.float32) for part in (*parts, whiteners, offsets)))

    def scores(self, cepstra: Floats, posteriors: Floats, offsets: Floats) -> Floats:
        """Return the two models' mean log-likelihood [frames, speakers], less the best."""
        linear = (cepstra @ self.linear).reshape(len(cepstra), *self.constants.shape)
        adapted = (posteriors[:, None] @ linear)[:, 0] + posteriors @ self.constants
        distances = np.square((offsets - self.offsets) @ self.whiteners).sum(axis=2).T
        determinants = np.log(self.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)
        scores = (adapted + determinants - distances / 2) / 2
        return np.asarray(np.maximum(scores - scores.max(axis=1, keepdims=True), -_MAX_EVIDENCE))


def resegmented(speech: Speech, labels: Ints, background: BackgroundModel) -> Ints:
    """Return each frame's speaker, given those of its chunk. No speaker is lost."""
    speakers, (gaussians, dim) = int(labels.max()) + 1, background.means.shape
    folds = np.arange(len(labels)) // _FOLD_FRAMES % _FOLDS
    sums = np.zeros((_FOLDS, speakers, gaussians, dim + 1))
    scatters = np.zeros((_FOLDS, speakers, dim + 1, dim + 1))
    for frames, features, _ in speech.batches():
        cepstra, posteriors, offsets = _observed(features, background)
        cepstra, offsets = (
            np.pad(v, ((0, 0), (0, 1)), constant_values=1) for v in (cepstra, offsets)
        )
        groups = folds[frames] * speakers + labels[frames]
        for group in np.unique(groups).tolist():
            rows, place = groups == group, divmod(group, speakers)
            sums[place] += posteriors[rows].T @ cepstra[rows]
            scatters[place] += offsets[rows].T @ offsets[rows]
    others = zip(sums.sum(axis=0) - sums, scatters.sum(axis=0) - scatters, strict=True)
    models = [_SpeakerModels.fit(background, *statistics) for statistics in others]
    scores = _CLUSTER_BONUS * np.eye(speakers, dtype=np.float32)[labels]
    for frames, features, _ in speech.batches():
        observed = _observed(features, background)
        for fold, model in enumerate(models):
            rows = folds[frames] == fold
            scores[frames][rows] += model.scores(*(values[rows] for values in observed))
    costs = np.interp(speech.gaps, [0, _PAUSE_FRAMES], [_COST_IN_SPEECH, _COST_AT_PAUSE])
    decoded = _native.ergodic_viterbi(scores, costs.astype(np.float32))
    while len(lost := np.setdiff1d(labels, decoded)):
        decoded = np.where(np.isin(labels, lost), labels, decoded)
    return decoded


def _observed(features: Floats, background: BackgroundModel) -> tuple[Floats, Floats, Floats]:
    """Return the frames' cepstra, their posteriors, and their offsets from the expected cepstra."""
    cepstra, posteriors = voice_cepstra(features), background.posteriors(features)
    return cepstra, posteriors, cepstra - posteriors @ background.means
