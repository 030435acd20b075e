"""Speaker-adaptive training (Bell 2010, 2.4.3), and what a model needs to adapt to new speakers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from latticework._atomic import atomic
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter, CmllrEstimator
from latticework.models.acoustic.gmm.adaptation.cmllr import (
    CmllrFrameStats,
    Prior,
    identity,
    transformed,
)
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import RESERVED_PHONES, STATES, HmmSet
from latticework.training.adaptation.vtln import learn_warps
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore
from latticework.training.gmm.alignment import Alignments, Stays
from latticework.training.gmm.mixtures import MIN_FRAMES_A_GAUSSIAN, grow, single_gaussian
from latticework.training.plan import Recipe

_TRAINING_PRIOR_FRAMES = 500
_PRIOR_FRAMES = 3000
_DIRECTIONS = 100
_SAMPLE_FRAMES = 6_000_000
_MAX_EXAMPLES = 600
_BACKGROUND_FRAMES = 150_000
_BACKGROUND_GAUSSIANS = (16, 240)
_CLASSES = 8


def unlearned_speakers(speech: FeatureCorpus, recipe: Recipe, workers: Workers) -> CmllrEstimator:
    warps = learn_warps(speech, workers) if recipe.vtln else identity(speech.dim)[None]
    some = speech.thinned(10 * _BACKGROUND_FRAMES)
    frames = np.concatenate([some.plain(portion)[::10].copy() for portion in some.portions])
    return CmllrEstimator(
        warps, Prior.even(frames, _TRAINING_PRIOR_FRAMES) if recipe.adapt else None
    )


def refit_speakers(
    speech: FeatureCorpus,
    speakers: CmllrEstimator,
    alignments: Alignments,
    hmms: HmmSet,
    gmm: Gmm,
    path: Path,
    workers: Workers,
) -> FeatureCorpus:
    """With a new transform for each portion, which is written to `path`."""

    def one(portion: SpeakerBatch) -> Floats:
        plain, start = speech.plain(portion), speech.transform(portion)
        adapted = plain if start is None else transformed(start, plain)
        return speakers.fit(
            CmllrFrameStats.of(gmm, plain, adapted, _spoken(alignments[portion], hmms)), start
        )

    found = speech.map(one, workers, "Fitting speakers")
    with atomic(path) as temporary, temporary.open("wb") as file:
        for portion, transform in zip(speech.portions, found, strict=True):
            file.seek(portion.number * transform.size * 4)
            file.write(transform.astype(np.float32).tobytes())
    return with_transforms(speech, path)


def with_transforms(speech: FeatureCorpus, path: Path) -> FeatureCorpus:
    offsets = np.arange(speech.portions[-1].number + 2) * (dim := speech.dim)
    return replace(speech, transforms=RowStore(path.absolute(), offsets, dim + 1))


def train_adapter(
    speech: FeatureCorpus,
    speakers: CmllrEstimator,
    alignments: Alignments,
    hmms: HmmSet,
    gmm: Gmm,
    floor: Floats,
    workers: Workers,
) -> Adapter:
    """The prior is learned from portions, and from utterances that are normalised alone."""
    speech = speech.thinned(_SAMPLE_FRAMES)
    speech = replace(speech, portions=speech.portions[:: 1 + len(speech.portions) // _MAX_EXAMPLES])
    stride = 1 + sum(speech.frames_of(p).sum() for p in speech.portions) // _BACKGROUND_FRAMES

    def one(portion: SpeakerBatch) -> tuple[list[Floats], Floats, Floats]:
        stays, adapted, own = (
            alignments[portion],
            speech.features(portion),
            speech.transform(portion),
        )
        alone = speech.plain(replace(portion, utterances=portion.utterances[:1]))
        spoken, pdfs = _spoken(stays, hmms), stays.posteriors(hmms).take(np.s_[::stride])
        targets = CmllrFrameStats.of(gmm, alone, adapted, spoken.take(spoken.frames < len(alone)))
        transforms = [identity(gmm.dim) if own is None else own, speakers.fit(targets)]
        is_speech, frames = hmms.is_speech[pdfs.owners], adapted[pdfs.frames]
        return transforms, frames[~is_speech], frames[is_speech]

    transforms, *frames = map(
        np.concatenate, zip(*speech.map(one, workers, "Learning how speakers differ"), strict=True)
    )
    if speakers.prior:
        speakers = replace(
            speakers, prior=speakers.prior.learned(transforms, _DIRECTIONS, _PRIOR_FRAMES)
        )
    return Adapter(speakers, _background(frames, floor), regression_classes(hmms, gmm))


def regression_classes(hmms: HmmSet, gmm: Gmm) -> Ints:
    """Silence, and clusters of the phones whose means are alike."""
    phones = hmms.pdf_roots // STATES
    centres = np.add.reduceat(gmm.weights[:, None] * gmm.means, gmm.offsets[:-1])
    spoken = range(len(RESERVED_PHONES), len(hmms.phones))
    means = np.array([centres[phones == phone].mean(axis=0) for phone in spoken])
    clusters = fcluster(linkage(means, "ward"), _CLASSES, "maxclust") if len(means) > 1 else [1]
    return np.append([0] * len(RESERVED_PHONES), clusters)[phones].astype(np.int32)


def _spoken(stays: Stays, hmms: HmmSet) -> Posteriors:
    pdfs = stays.posteriors(hmms)
    return pdfs.take(hmms.is_speech[pdfs.owners])


def _background(frames: list[Floats], floor: Floats) -> Gmm:
    """From frames of silence, and of speech."""
    mixtures, total = [], sum(map(len, frames))
    for own, size in zip(frames, _BACKGROUND_GAUSSIANS, strict=True):
        share, own = (len(own) + 1) / (total + 2), own if len(own) else np.concatenate(frames)
        size = min(size, 1 + len(own) // (5 * MIN_FRAMES_A_GAUSSIAN))
        found = grow(single_gaussian(own, floor), own, floor, size, 4)
        mixtures.append(Mixture(share * found.weights, found.means, found.covariances))
    return Gmm.from_mixtures(mixtures)
