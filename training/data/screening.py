"""Finds the utterances whose transcripts look wrong."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Floats
from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import GARBAGE, STATES, HmmSet
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.alignment import Alignments, align

_STRIDE = 3
_STRETCH = 200 // _STRIDE  # two seconds
_DEVIATIONS = 5
_MIN_EXCESS = 1.5


def suspects(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers
) -> dict[int, str]:
    """The utterances, worst first, with the reason for each."""
    alignments = align(speech, hmms, gmm, path, workers, "Aligning transcripts")
    found = misfits(speech, alignments, hmms, gmm, workers)
    low, usual = np.quantile(found[np.isfinite(found)], [0.16, 0.5])
    # The spread is taken from below, where no wrong transcript is.
    limit = usual + max(_DEVIATIONS * (usual - low), _MIN_EXCESS)
    return {
        n: "no alignment: the transcript is too long for the audio, or is another's"
        if found[n] == np.inf
        else f"misfit {found[n]:.1f}, where {usual:.1f} is usual: words are wrong or missing"
        for n in np.argsort(-found, kind="stable").tolist()
        if found[n] > limit
    }


def misfits(
    speech: FeatureCorpus, alignments: Alignments, hmms: HmmSet, gmm: Gmm, workers: Workers
) -> Floats:
    """[utterances]: in its worst two seconds, how far a frame's log-likelihood under the transcript
    falls below that of the best pdf. It is infinite without an alignment, and NaN without audio.
    """

    def one(portion: SpeakerBatch) -> Floats:
        features, aligned = speech.features(portion), alignments[portion].posteriors(hmms)
        right = np.full(len(features), -1)
        right[aligned.frames] = aligned.owners
        bounds, found = offsets_of(speech.frames_of(portion)), []
        for start, end in pairwise(bounds):
            pdfs, scores = (
                right[start:end:_STRIDE],
                gmm.log_likelihoods(features[start:end:_STRIDE]),
            )
            gaps = scores.max(axis=1) - scores[np.arange(len(pdfs)), pdfs]
            gaps[hmms.pdf_roots[pdfs] // STATES == GARBAGE] = 0
            worst = np.convolve(
                gaps, np.ones(width := min(_STRETCH, len(gaps))) / width, "valid"
            ).max()
            found.append(np.inf if pdfs[0] < 0 else worst)
        return np.array(found)

    result = np.full(len(speech.corpus.utterances), np.nan)
    for portion, found in zip(
        speech.portions, speech.map(one, workers, "Checking transcripts"), strict=True
    ):
        result[portion.utterances] = found
    return result
