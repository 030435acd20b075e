"""Forced alignment of a corpus: which HMM state, in which context, each frame belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._progress import progress
from latticework._ragged import ranges
from latticework._types import Flags, Ints
from latticework._workers import Workers, ready
from latticework.decoder.aligner import Aligner
from latticework.errors import InputError
from latticework.models.gmm import Gmm
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, STATES, HmmSet
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings
from latticework.training.feature_store import FeatureStore


@dataclass(frozen=True)
class TrainingData:
    features: FeatureStore
    transcripts: Sequence[Ints]
    """The word ids of each utterance."""
    pronunciations: PronunciationTable
    settings: GraphSettings


@dataclass(frozen=True)
class Stays:
    """Columns [stays], one for each stay in an HMM state. A phone has three in a row."""

    starts: Ints
    """The first frame, as a row of the feature store."""
    lengths: Ints
    left: Ints
    tagged: Ints
    right: Ints

    def pdfs(self, hmms: HmmSet) -> Ints:
        each = slice(None, None, STATES)
        return hmms.tree.pdfs(self.left[each], self.tagged[each], self.right[each]).ravel()


def align_evenly(data: TrainingData, utterances: Ints) -> Stays:
    """The flat start: first pronunciations between two pauses, all states equally long."""
    table, parts = data.pronunciations, []
    for utterance in utterances.tolist():
        rows = np.searchsorted(table.words, data.transcripts[utterance])
        spoken = ranges(table.offsets[rows], table.offsets[rows + 1] - table.offsets[rows])
        tagged = np.concatenate([[PAUSE], table.tagged[spoken], [PAUSE]])
        frames, states = len(data.features[utterance]), STATES * len(tagged)
        if frames >= states:
            parts.append(_stays(data, utterance, tagged, np.arange(states) * frames // states))
    return _joined(parts)


def align(
    data: TrainingData, utterances: Ints, hmms: HmmSet, gmm: Gmm, workers: Workers, title: str
) -> tuple[Stays, Flags]:
    """The Viterbi alignment, and which of the utterances have one."""
    aligner = Aligner(hmms, gmm, data.pronunciations, data.settings)

    def one(utterance: int) -> Stays | None:
        path = aligner(data.transcripts[utterance], data.features[utterance])
        return _stays(data, utterance, path.tagged, path.entries) if path else None

    results = []
    with progress(title, len(utterances)) as advance:
        for result in workers.map(ready(one), utterances.tolist(), 16):
            results.append(result)
            advance()
    return _joined([r for r in results if r]), np.array([r is not None for r in results])


def _stays(data: TrainingData, utterance: int, tagged: Ints, entries: Ints) -> Stays:
    phones = np.concatenate([[SILENCE], tagged // POSITIONS, [SILENCE]])
    return Stays(
        data.features.offsets[utterance] + entries,
        np.diff(entries, append=len(data.features[utterance])),
        *(np.repeat(column, STATES) for column in (phones[:-2], tagged, phones[2:])),
    )


def check_aligned(count: int) -> None:
    if not count:
        raise InputError(
            "No utterance could be aligned with its transcript. Check that the transcripts belong "
            "to the audio, and that the audio is long enough to hold them."
        )


def _joined(parts: Sequence[Stays]) -> Stays:
    check_aligned(len(parts))
    return Stays(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
