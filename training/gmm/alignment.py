"""Forced alignment of a corpus: which HMM state, in which context, each frame belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.search.forced_alignment import Aligner, PhonePath
from latticework.errors import InputError
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, STATES, HmmSet
from latticework.models.settings import GraphSettings
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore


@dataclass(frozen=True)
class Stays:
    """Columns [stays], one for each stay in an HMM state. A phone has three in a row."""

    starts: Ints
    """The first frame, counted through the portion's utterances."""
    lengths: Ints
    left: Ints
    tagged: Ints
    right: Ints
    rows: Ints
    """Of the pronunciation table; -1 in a pause."""
    utterances: Ints

    def pdfs(self, hmms: HmmSet) -> Ints:
        each = slice(None, None, STATES)
        return hmms.tree.pdfs(self.left[each], self.tagged[each], self.right[each]).ravel()

    @property
    def frames(self) -> Ints:
        return ranges(self.starts, self.lengths)

    def posteriors(self, hmms: HmmSet) -> Posteriors:
        owners = np.repeat(self.pdfs(hmms), self.lengths)
        return Posteriors(self.frames, owners, np.ones(len(owners), np.float32))


class Alignments:
    """The stays of each portion, in a file. An utterance that does not fit its words has none."""

    def __init__(self, path: Path, speech: FeatureCorpus, found: Iterable[Stays]) -> None:
        self._places = {portion.number: n for n, portion in enumerate(speech.portions)}
        columns = (np.column_stack(list(vars(stays).values())) for stays in found)
        self._store = RowStore.write(path, columns, "i4")
        check_aligned(self._store.offsets[-1])

    def __getitem__(self, portion: SpeakerBatch) -> Stays:
        return Stays(*self._store[self._places[portion.number]].T.astype(np.int64))


def aligner_for(speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm) -> Aligner:
    return Aligner(hmms, gmm, speech.corpus.pronunciations, GraphSettings())


def align(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers, title: str
) -> Alignments:
    aligner = aligner_for(speech, hmms, gmm)

    def one(portion: SpeakerBatch) -> Stays:
        return align_portion(speech, portion, aligner, speech.features(portion))

    return Alignments(path, speech, speech.map(one, workers, title))


def align_portion(
    speech: FeatureCorpus, portion: SpeakerBatch, aligner: Aligner, features: Floats
) -> Stays:
    words = (speech.corpus.transcripts[n] for n in portion.utterances)
    return _stays(speech, portion, map(aligner, words, speech.split(portion, features)))


def align_evenly(speech: FeatureCorpus, path: Path) -> Alignments:
    """The flat start: first pronunciations between two pauses, all states equally long."""
    table = speech.corpus.pronunciations

    def even(utterance: int, frames: int) -> PhonePath | None:
        rows = np.searchsorted(table.words, speech.corpus.transcripts[utterance])
        lengths = table.offsets[rows + 1] - table.offsets[rows]
        tagged = np.pad(
            table.tagged[ranges(table.offsets[rows], lengths)], 1, constant_values=PAUSE
        )
        if frames < (states := STATES * len(tagged)):
            return None
        rows = np.pad(np.repeat(rows, lengths), 1, constant_values=-1)
        return PhonePath(tagged, rows, np.arange(states) * frames // states)

    found = (
        _stays(speech, p, map(even, p.utterances, speech.frames_of(p))) for p in speech.portions
    )
    return Alignments(path, speech, found)


def check_aligned(count: float) -> None:
    if not count:
        raise InputError(
            "No utterance could be aligned with its transcript. Check that the transcripts belong "
            "to the audio, and that the audio is long enough to hold them."
        )


def _stays(
    speech: FeatureCorpus, portion: SpeakerBatch, paths: Iterable[PhonePath | None]
) -> Stays:
    offsets, parts = offsets_of(speech.frames_of(portion)), [np.zeros((7, 0), np.int64)]
    for place, path in enumerate(paths):
        if path:
            phones = np.pad(path.tagged // POSITIONS, 1, constant_values=SILENCE)
            starts, owner = offsets[place] + path.entries, portion.utterances[place]
            each = [phones[:-2], path.tagged, phones[2:], path.rows, np.full(len(path.rows), owner)]
            lengths = np.diff(starts, append=offsets[place + 1])
            parts.append(np.vstack([starts, lengths, np.repeat(each, STATES, axis=1)]))
    return Stays(*np.hstack(parts))
