"""Finds the utterances whose transcripts look wrong."""

from pathlib import Path

import numpy as np

from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import GARBAGE, STATES, HmmSet
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.alignment import AlignedCorpus, align

_STRIDE = 3
_WINDOW = 200 // _STRIDE  # two seconds
_DEVIATIONS = 5
_MIN_EXCESS = 1.5


def find_suspects(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers
) -> dict[int, str]:
    """Return the utterances whose transcripts look wrong, worst first, with the reasons."""
    alignments = align(speech, hmms, gmm, path, workers, "Aligning transcripts")
    scores = misfits(AlignedCorpus(speech, alignments, hmms), gmm, workers)
    low, median = np.quantile(scores[np.isfinite(scores)], [0.16, 0.5])
    # The deviation is estimated below the median, where wrong transcripts cannot inflate it.
    limit = median + max(_DEVIATIONS * (median - low), _MIN_EXCESS)
    return {
        n: "no alignment: the transcript is too long for the audio, or is another's"
        if scores[n] == np.inf
        else f"misfit {scores[n]:.1f}, where {median:.1f} is usual: words are wrong or missing"
        for n in np.argsort(-scores, kind="stable").tolist()
        if scores[n] > limit
    }


def misfits(data: AlignedCorpus, gmm: Gmm, workers: Workers) -> Floats:
    """Return how badly each utterance fits its transcript [utterances], in its worst two seconds.

    That is the mean by which the aligned pdf's log-likelihood falls below the best pdf's. It is
    infinite without an alignment, and NaN without audio.
    """
    speech, is_garbage = data.speech, data.hmms.pdf_roots // STATES == GARBAGE

    def misfit(features: Floats, pdfs: Ints) -> float:
        scores, pdfs = gmm.log_likelihoods(features[::_STRIDE]), pdfs[::_STRIDE]
        gaps = scores.max(axis=1) - scores[np.arange(len(pdfs)), pdfs]
        gaps[is_garbage[pdfs]] = 0
        width = min(_WINDOW, len(gaps))
        return np.inf if pdfs[0] < 0 else np.convolve(gaps, np.ones(width) / width, "valid").max()

    def check(batch: SpeakerBatch) -> list[float]:
        features = speech.split(batch, speech.features(batch))
        return list(map(misfit, features, speech.split(batch, data.frame_pdfs(batch))))

    result = np.full(len(speech.corpus.utterances), np.nan)
    by_batch = speech.map(check, workers, "Checking transcripts")
    for batch, values in zip(speech.batches, by_batch, strict=True):
        result[batch.utterances] = values
    return result
