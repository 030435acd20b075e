"""Speaker-adaptive training (SAT) with CMLLR, also called fMLLR (Bell 2010, 2.4.3).

It also learns what a model needs to adapt to new speakers.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from latticework._atomic import atomic
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.models.acoustic.gmm.adaptation import cmllr
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter, CmllrEstimator
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.hmm import RESERVED_PHONES, STATES, HmmSet
from latticework.training.adaptation.vtln import learn_warps
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.mixtures import fit_mixture
from latticework.training.plan import Recipe

_TRAINING_PRIOR_FRAMES = 500
_PRIOR_FRAMES = 3000
_DIRECTIONS = 100
_SAMPLE_FRAMES = 6_000_000
_MAX_EXAMPLES = 600
_BACKGROUND_FRAMES = 150_000
_BACKGROUND_GAUSSIANS = (16, 240)
_CLASSES = 8


def initial_cmllr_estimator(
    speech: FeatureCorpus, recipe: Recipe, workers: Workers
) -> CmllrEstimator:
    """Return the CMLLR estimator for training: any VTLN warps, and a prior not yet learned."""
    warps = learn_warps(speech, workers) if recipe.vtln else cmllr.identity(speech.dim)[None]
    sample = speech.thinned(10 * _BACKGROUND_FRAMES)
    frames = np.concatenate([sample.unadapted(batch)[::10].copy() for batch in sample.batches])
    prior = cmllr.Prior.even(frames, _TRAINING_PRIOR_FRAMES) if recipe.adapt else None
    return CmllrEstimator(warps, prior)


def estimate_transforms(
    data: AlignedCorpus, estimator: CmllrEstimator, gmm: Gmm, path: Path, workers: Workers
) -> FeatureCorpus:
    """Re-estimate each batch's CMLLR transform into `path`, and return the corpus with them."""
    speech = data.speech

    def fit(batch: SpeakerBatch) -> Floats:
        unadapted, previous = speech.unadapted(batch), speech.transform(batch)
        adapted = unadapted if previous is None else cmllr.apply_transform(previous, unadapted)
        stats = cmllr.CmllrFrameStats.of(gmm, unadapted, adapted, data.speech_posteriors(batch))
        return estimator.fit(stats, previous)

    transforms = speech.map(fit, workers, "Fitting speakers")
    with atomic(path) as temporary, temporary.open("wb") as file:
        for batch, transform in zip(speech.batches, transforms, strict=True):
            file.seek(batch.number * transform.size * 4)
            file.write(transform.astype(np.float32).tobytes())
    return with_transforms(speech, path)


def with_transforms(speech: FeatureCorpus, path: Path) -> FeatureCorpus:
    """Return the corpus with the CMLLR transforms [dim, dim + 1] in `path`, by batch number."""
    offsets = np.arange(speech.batches[-1].number + 2) * (dim := speech.dim)
    return replace(speech, transforms=RowStore(path.absolute(), offsets, dim + 1))


def train_adapter(
    data: AlignedCorpus, estimator: CmllrEstimator, gmm: Gmm, floor: Floats, workers: Workers
) -> Adapter:
    """Learn what adapts a model to new speakers: CMLLR prior, background GMM, regression classes.

    The prior is learned from the transforms of whole batches, and of single utterances that are
    normalised alone.
    """
    speech, hmms = data.speech.thinned(_SAMPLE_FRAMES), data.hmms
    speech = replace(speech, batches=speech.batches[:: 1 + len(speech.batches) // _MAX_EXAMPLES])
    stride = 1 + sum(speech.frames_of(b).sum() for b in speech.batches) // _BACKGROUND_FRAMES

    def examples(batch: SpeakerBatch) -> tuple[list[Floats], Floats, Floats]:
        adapted, transform = speech.features(batch), speech.transform(batch)
        first = speech.unadapted(replace(batch, utterances=batch.utterances[:1]))
        pdfs, sample = data.speech_posteriors(batch), data.posteriors(batch).take(np.s_[::stride])
        stats = cmllr.CmllrFrameStats.of(gmm, first, adapted, pdfs.take(pdfs.frames < len(first)))
        transform = cmllr.identity(gmm.dim) if transform is None else transform
        is_speech, frames = hmms.is_speech[sample.owners], adapted[sample.frames]
        return [transform, estimator.fit(stats)], frames[~is_speech], frames[is_speech]

    results = speech.map(examples, workers, "Learning how speakers differ")
    transforms, *frames = map(np.concatenate, zip(*results, strict=True))
    if estimator.prior:
        prior = estimator.prior.learned(transforms, _DIRECTIONS, _PRIOR_FRAMES)
        estimator = replace(estimator, prior=prior)
    return Adapter(estimator, _background_gmm(frames, floor), regression_classes(hmms, gmm))


def regression_classes(hmms: HmmSet, gmm: Gmm) -> Ints:
    """Return each pdf's regression class [pdfs].

    Class 0 is silence and garbage. The others are clusters of phones with similar means.
    """
    phones = hmms.pdf_roots // STATES
    centres = np.add.reduceat(gmm.weights[:, None] * gmm.means, gmm.offsets[:-1])
    speech_phones = range(len(RESERVED_PHONES), len(hmms.phones))
    means = np.array([centres[phones == phone].mean(axis=0) for phone in speech_phones])
    clusters = fcluster(linkage(means, "ward"), _CLASSES, "maxclust") if len(means) > 1 else [1]
    return np.append([0] * len(RESERVED_PHONES), clusters)[phones].astype(np.int32)


def _background_gmm(classes: list[Floats], floor: Floats) -> Gmm:
    """Train one mixture on the silence frames and one on the speech, weighted by their shares."""
    mixtures, total = [], sum(map(len, classes))
    for frames, size in zip(classes, _BACKGROUND_GAUSSIANS, strict=True):
        share = (len(frames) + 1) / (total + 2)
        mixture = fit_mixture(frames if len(frames) else np.concatenate(classes), floor, size, 4)
        mixtures.append(Mixture(share * mixture.weights, mixture.means, mixture.covariances))
    return Gmm.from_mixtures(mixtures)
