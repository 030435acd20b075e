"""Unsupervised adaptation: the lattices say which pdfs the speaker's frames belong to."""

from collections.abc import Iterable, Sequence

import numpy as np

from latticework._types import Floats
from latticework.decoder.speaker import SpeakerFeatures
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.models.acoustic.gmm.adaptation.classes import ByClass, class_transforms
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, transformed
from latticework.models.acoustic.gmm.adaptation.shifts import shifted
from latticework.models.acoustic.gmm.backend import AcousticSet
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_ROUNDS = 2
_MAX_FITTED_FRAMES = 10_000
_MIN_CLASS_FRAMES = 1500  # with less speech, the classes would stay at the identity


def adapt(
    adapter: Adapter, gmm: Gmm, heard: SpeakerFeatures, pdfs: Sequence[Posteriors]
) -> tuple[Sequence[Floats], Floats]:
    """The segments' features, adapted better; and the speaker's transform."""
    speakers, adapted, speaker = adapter.speakers, heard.adapted, adapter.speakers.usual
    spoken = [own.take(adapter.classes[own.owners] > 0) for own in pdfs]
    earlier = heard.memory.targets if heard.memory else []
    stride = max(1, -(-sum(map(len, adapted)) // _MAX_FITTED_FRAMES))
    for number in range(_ROUNDS):
        targets: list[CmllrFrameStats] = []  # frees those of the round before
        targets += [
            CmllrFrameStats.of(gmm, *each)
            for each in zip(heard.plain, adapted, spoken, strict=True)
        ]
        speaker = speakers.fit(CmllrFrameStats.joined([*earlier, *targets], stride), speaker)
        refines = number == _ROUNDS - 1 and len(earlier) + len(targets) > 1
        adapted = [
            transformed(speakers.refined(own, speaker) if refines else speaker, own.features)
            for own in targets
        ]
    if heard.memory:
        heard.memory.add(targets)
    return adapted, speaker


def refined_scorers(
    scorer: PairScorer,
    acoustics: AcousticSet,
    adapted: Sequence[Floats],
    pdfs: Sequence[Posteriors],
    shift: bool,
) -> Iterable[PairScorer]:
    """For each segment: the scorer, with a further transform for each regression class.

    `shift` also moves each pdf. The scorer then gets single frames, without their neighbours.
    """
    lengths, adapter, gmm = list(map(len, adapted)), acoustics.adapter, acoustics.search_gmm
    if not (adapter and adapter.speakers.prior) or sum(lengths) < _MIN_CLASS_FRAMES:
        return [scorer] * len(lengths)
    together = np.concatenate(adapted), Posteriors.joined(pdfs, lengths)
    transforms = class_transforms(gmm, adapter.classes, adapter.speakers.prior, *together)
    by_class = ByClass(scorer, adapter.classes, transforms)
    if shift and len(lengths) > 1 and acoustics.roots is not None:
        return shifted(by_class, gmm, acoustics.roots, adapted, pdfs)
    return [by_class] * len(lengths)
