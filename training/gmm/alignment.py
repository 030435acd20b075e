"""Forced alignment of a corpus: which HMM state, in which context, each frame belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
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
    """Each batch's forced alignment, kept in a file. Utterances that failed to align are absent."""

    def __init__(self, path: Path, speech: FeatureCorpus, alignments: Iterable[Stays]) -> None:
        self._places = {batch.number: n for n, batch in enumerate(speech.portions)}
        columns = (np.column_stack(list(vars(alignment).values())) for alignment in alignments)
        self._store = RowStore.write(path, columns, "i4")
        check_aligned(self._store.offsets[-1])

    def __getitem__(self, batch: SpeakerBatch) -> Stays:
        return Stays(*self._store[self._places[batch.number]].T.astype(np.int64))


@dataclass(frozen=True)
class AlignedCorpus:
    """Features, their alignments, and the HMMs whose tree maps the aligned states to pdfs.

    Alignments hold phone contexts and no pdfs, so they stay valid under another tree, and for
    other features with the same frames.
    """

    speech: FeatureCorpus
    alignments: Alignments
    hmms: HmmSet

    def posteriors(self, batch: SpeakerBatch) -> Posteriors:
        """Return the pdf of each aligned frame, as a posterior of one."""
        return self.alignments[batch].posteriors(self.hmms)

    def speech_posteriors(self, batch: SpeakerBatch) -> Posteriors:
        """Return `posteriors` for only the frames that are aligned to speech."""
        posteriors = self.posteriors(batch)
        return posteriors.take(self.hmms.is_speech[posteriors.owners])

    def frame_pdfs(self, batch: SpeakerBatch) -> Ints:
        """Return each frame's pdf [frames], or -1 in an utterance that failed to align."""
        alignment, pdfs = self.alignments[batch], np.full(self.speech.frames_of(batch).sum(), -1)
        pdfs[alignment.frames] = np.repeat(alignment.pdfs(self.hmms), alignment.lengths)
        return pdfs

    def thinned(self, frames: int) -> "AlignedCorpus":
        """Return a random subset of the batches, with about that many frames."""
        return replace(self, speech=self.speech.thinned(frames))


def aligner_for(speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm) -> Aligner:
    return Aligner(hmms, gmm, speech.corpus.pronunciations, GraphSettings())


def align(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers, title: str
) -> Alignments:
    aligner = aligner_for(speech, hmms, gmm)

    def one(batch: SpeakerBatch) -> Stays:
        return align_portion(speech, batch, aligner, speech.features(batch))

    return Alignments(path, speech, speech.map(one, workers, title))


def align_portion(
    speech: FeatureCorpus, batch: SpeakerBatch, aligner: Aligner, features: Floats
) -> Stays:
    words = (speech.corpus.transcripts[n] for n in batch.utterances)
    return _stays(speech, batch, map(aligner, words, speech.split(batch, features)))


def align_evenly(speech: FeatureCorpus, path: Path) -> Alignments:
    """The flat start: first pronunciations between two pauses, all states equally long."""
    table = speech.corpus.pronunciations

    def even(utterance: int, frames: int) -> PhonePath | None:
        rows = np.searchsorted(table.words, speech.corpus.transcripts[utterance])
        lengths = table.offsets[rows + 1] - table.offsets[rows]
        phones = table.tagged[ranges(table.offsets[rows], lengths)]
        tagged = np.pad(phones, 1, constant_values=PAUSE)
        if frames < (states := STATES * len(tagged)):
            return None
        rows = np.pad(np.repeat(rows, lengths), 1, constant_values=-1)
        return PhonePath(tagged, rows, np.arange(states) * frames // states)

    def align_batch(batch: SpeakerBatch) -> Stays:
        return _stays(speech, batch, map(even, batch.utterances, speech.frames_of(batch)))

    return Alignments(path, speech, map(align_batch, speech.portions))


def check_aligned(count: float) -> None:
    if not count:
        raise InputError(
            "No utterance could be aligned with its transcript. Check that the transcripts belong "
            "to the audio, and that the audio is long enough to hold them."
        )


def _stays(speech: FeatureCorpus, batch: SpeakerBatch, paths: Iterable[PhonePath | None]) -> Stays:
    offsets, parts = offsets_of(speech.frames_of(batch)), [np.zeros((7, 0), np.int64)]
    for place, path in enumerate(paths):
        if path:
            phones = np.pad(path.tagged // POSITIONS, 1, constant_values=SILENCE)
            starts, owner = offsets[place] + path.entries, batch.utterances[place]
            each = [phones[:-2], path.tagged, phones[2:], path.rows, np.full(len(path.rows), owner)]
            lengths = np.diff(starts, append=offsets[place + 1])
            parts.append(np.vstack([starts, lengths, np.repeat(each, STATES, axis=1)]))
    return Stays(*np.hstack(parts))
