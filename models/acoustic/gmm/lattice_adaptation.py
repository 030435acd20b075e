"""Unsupervised adaptation: the lattices say which pdfs a speaker's frames belong to."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.backend import SpeakerFeatures
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.acoustic.gmm.adaptation.classes import ByClass, class_transforms
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, apply_transform
from latticework.models.acoustic.gmm.adaptation.shifts import shifted_scorers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_ROUNDS = 2
_MAX_FITTED_FRAMES = 10_000
_HISTORY_FRAMES = 3000
_MIN_CLASS_FRAMES = 1500  # with less speech, the classes would stay at the identity


def reestimate_cmllr(
    adapter: Adapter, gmm: Gmm, features: SpeakerFeatures, pdfs: Sequence[Posteriors]
) -> tuple[Sequence[Floats], Floats]:
    """Fit the speaker's CMLLR transform to the pdf posteriors, and refine it for each segment.

    Return the segments' adapted features, and the transform. A stream's history joins the
    estimate, and then keeps the last 30 seconds.
    """
    estimator, adapted, history = adapter.speakers, features.adapted, features.history or []
    speech = [segment.take(adapter.classes[segment.owners] > 0) for segment in pdfs]
    transform, stride = estimator.neutral, max(1, -(-sum(map(len, adapted)) // _MAX_FITTED_FRAMES))
    for number in range(_ROUNDS):
        is_last = number == _ROUNDS - 1
        # The speaker's transform reads every `stride`th frame. Only a segment's own needs them all.
        used = speech if is_last else [part.take(part.frames % stride == 0) for part in speech]
        stats: list[CmllrFrameStats] = []  # frees those of the round before
        stats += map(partial(CmllrFrameStats.of, gmm), features.unadapted, adapted, used)
        transform = estimator.fit(CmllrFrameStats.joined([*history, *stats], stride), transform)
        transforms = [transform] * len(stats)
        if is_last and len(history) + len(stats) > 1:
            transforms = [estimator.refined(part, transform) for part in stats]
        adapted = list(map(apply_transform, transforms, features.unadapted))
    if features.history is not None:
        latest = CmllrFrameStats.joined([*history, *stats]).take(np.s_[-_HISTORY_FRAMES:])
        features.history[:] = [latest]
    return adapted, transform


def refined_scorers(
    scorer: PairScorer,
    adapter: Adapter,
    gmm: Gmm,
    adapted: Sequence[Floats],
    pdfs: Sequence[Posteriors],
    roots: Ints | None,
) -> Iterable[PairScorer]:
    """Return each segment's scorer, with a further CMLLR transform for each regression class.

    Given the pdfs' tree `roots`, each pdf is also shifted by MAP on the other segments.
    """
    lengths, prior = list(map(len, adapted)), adapter.speakers.prior
    if not prior or sum(lengths) < _MIN_CLASS_FRAMES:
        return [scorer] * len(lengths)
    together = np.concatenate(adapted), Posteriors.joined(pdfs, lengths)
    transforms = class_transforms(gmm, adapter.classes, prior, *together)
    by_class = ByClass(scorer, adapter.classes, transforms)
    if len(lengths) > 1 and roots is not None:
        return shifted_scorers(by_class, gmm, roots, adapted, pdfs)
    return [by_class] * len(lengths)
