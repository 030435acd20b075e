"""Forced alignment of a corpus: which HMM state, in which context, each frame belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.search.forced_alignment import BEAMS, Aligner, PhonePath
from latticework.errors import InputError
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, STATES, HmmSet
from latticework.models.settings import GraphSettings
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore

_PRETRAINED_BEAMS = (60, 240)  # the likelihoods of an encoder's features lie further apart


@dataclass(frozen=True)
class BatchAlignment:
    """A batch's state alignment, as columns with a row for each visit to an HMM state.

    Each phone has three consecutive rows.
    """

    starts: Ints
    """The first frame, counted through the batch's utterances."""
    lengths: Ints
    left: Ints
    tagged: Ints
    right: Ints
    """`left` and `right` are the context phones; `tagged` is the phone with its word position."""
    rows: Ints
    """The word's row of the pronunciation table; -1 in a pause."""
    utterances: Ints

    def pdfs(self, hmms: HmmSet) -> Ints:
        """Return the pdf of each visit, by the tree of `hmms`."""
        firsts = slice(None, None, STATES)
        return hmms.tree.pdfs(self.left[firsts], self.tagged[firsts], self.right[firsts]).ravel()

    @property
    def frames(self) -> Ints:
        """The indices of all aligned frames."""
        return ranges(self.starts, self.lengths)

    def posteriors(self, hmms: HmmSet) -> Posteriors:
        """Return the pdf of each aligned frame, as a posterior of one."""
        owners = np.repeat(self.pdfs(hmms), self.lengths)
        return Posteriors(self.frames, owners, np.ones(len(owners), np.float32))


class Alignments:
    """Each batch's forced alignment, kept in a file. Utterances that failed to align are absent."""

    def __init__(
        self, path: Path, speech: FeatureCorpus, alignments: Iterable[BatchAlignment]
    ) -> None:
        self._places = {batch.number: n for n, batch in enumerate(speech.batches)}
        columns = (np.column_stack(list(vars(alignment).values())) for alignment in alignments)
        self._store = RowStore.write(path, columns, "i4")
        check_aligned(self._store.offsets[-1])

    def __getitem__(self, batch: SpeakerBatch) -> BatchAlignment:
        return BatchAlignment(*self._store[self._places[batch.number]].T.astype(np.int64))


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
        aligned, pdfs = self.posteriors(batch), np.full(self.speech.frames_of(batch).sum(), -1)
        pdfs[aligned.frames] = aligned.owners
        return pdfs

    def thinned(self, frames: int) -> "AlignedCorpus":
        """Return a random subset of the batches, with about that many frames."""
        return replace(self, speech=self.speech.thinned(frames))


def aligner_for(speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm) -> Aligner:
    """Return a forced aligner for the corpus's transcripts."""
    beams = _PRETRAINED_BEAMS if speech.frontend.is_pretrained else BEAMS
    return Aligner(hmms, gmm, speech.corpus.pronunciations, GraphSettings(), beams)


def align(
    speech: FeatureCorpus, hmms: HmmSet, gmm: Gmm, path: Path, workers: Workers, title: str
) -> Alignments:
    """Force-align the corpus with its transcripts, into the file `path`."""
    aligner = aligner_for(speech, hmms, gmm)

    def align_batch(batch: SpeakerBatch) -> BatchAlignment:
        return align_speaker_batch(speech, batch, aligner, speech.features(batch))

    return Alignments(path, speech, speech.map(align_batch, workers, title))


def align_speaker_batch(
    speech: FeatureCorpus, batch: SpeakerBatch, aligner: Aligner, features: Floats
) -> BatchAlignment:
    """Force-align one batch, whose `features` [frames, dim] are its utterances end to end."""
    words = (speech.corpus.transcripts[n] for n in batch.utterances)
    return _join_paths(speech, batch, map(aligner, words, speech.split(batch, features)))


def align_evenly(speech: FeatureCorpus, path: Path) -> Alignments:
    """Return the flat start's equal alignment, in which all states are equally long.

    Each utterance has its words' first pronunciations, between two pauses.
    """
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

    def align_batch(batch: SpeakerBatch) -> BatchAlignment:
        return _join_paths(speech, batch, map(even, batch.utterances, speech.frames_of(batch)))

    return Alignments(path, speech, map(align_batch, speech.batches))


def check_aligned(count: float) -> None:
    """Raise `InputError` if the count of what was aligned is zero."""
    if not count:
        raise InputError(
            "No utterance could be aligned with its transcript. Check that the transcripts belong "
            "to the audio, and that the audio is long enough to hold them."
        )


def _join_paths(
    speech: FeatureCorpus, batch: SpeakerBatch, paths: Iterable[PhonePath | None]
) -> BatchAlignment:
    """Join the phone paths of a batch's utterances, skipping those that failed."""
    offsets, parts = offsets_of(speech.frames_of(batch)), [np.zeros((7, 0), np.int64)]
    for place, path in enumerate(paths):
        if path:
            phones = np.pad(path.tagged // POSITIONS, 1, constant_values=SILENCE)
            starts = offsets[place] + path.entries
            utterances = np.full(len(path.rows), batch.utterances[place])
            by_phone = [phones[:-2], path.tagged, phones[2:], path.rows, utterances]
            lengths = np.diff(starts, append=offsets[place + 1])
            parts.append(np.vstack([starts, lengths, np.repeat(by_phone, STATES, axis=1)]))
    return BatchAlignment(*np.hstack(parts))
