"""The frames of each pdf, sorted into a file so that one pdf's can be read at a time."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Flags, Floats, Ints
from latticework._workers import Workers
from latticework.models.hmm import HmmSet
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.data.row_store import RowStore
from latticework.training.gmm.alignment import AlignedCorpus, BatchAlignment, check_aligned

_SHARD_FRAMES = 150_000
_MAX_FRAMES = 40_000  # of one pdf; more would hardly change its Gaussians
_SAMPLE_FRAMES = 1000
_VARIANCE_FLOOR = 0.01  # of the variance of all frames
_EXTRA = 3
"""The columns after the features: the frame's weight, whether a run begins, and the utterance."""


@dataclass(frozen=True)
class Occupancies:
    """State occupancies as columns [runs], each a run of frames in one pdf.

    Runs from Baum-Welch may overlap; those from a Viterbi alignment do not.
    """

    pdfs: Ints
    starts: Ints
    lengths: Ints
    utterances: Ints
    entries: Floats
    """How many times the run's state is entered."""
    weights: Floats
    """The weight of each frame of each run, end to end."""

    @classmethod
    def of(cls, alignment: BatchAlignment, hmms: HmmSet) -> "Occupancies":
        """Return the occupancies of a Viterbi alignment, in which every weight is one."""
        runs = alignment.pdfs(hmms), alignment.starts, alignment.lengths, alignment.utterances
        entries = np.ones(len(alignment.starts), np.float32)
        return cls(*runs, entries, np.ones(alignment.lengths.sum(), np.float32))

    def rows(self, features: Floats) -> "FrameRows":
        """Gather the runs' frames from `features` [frames, dim], ready to be sorted by pdf."""
        run = row_of(self.lengths)
        begins = np.diff(run, prepend=-1)
        columns = [features[ranges(self.starts, self.lengths)], self.weights, begins]
        table = np.column_stack([c.astype(np.float32, copy=False) for c in (*columns, run)])
        table[:, -1] = self.utterances[run]
        return FrameRows(table, self.pdfs[run], self.pdfs, self.entries)


@dataclass(frozen=True)
class FrameRows:
    """Weighted frames with their pdfs, before they are sorted."""

    table: Floats
    """[rows, dim + 3]: the features, the weight, whether a run begins, and the utterance."""
    pdfs: Ints
    entered: Ints
    entries: Floats
    """`entered` and `entries` are each run's pdf, and how many times its state is entered."""


@dataclass(frozen=True)
class PdfFrames:
    """The frames [frames, dim] of one pdf, with the weight and the utterance of each."""

    frames: Floats
    weights: Floats
    run_starts: Ints
    """The rows at which a run of consecutive frames begins."""
    utterances: Ints


class AlignedFrames:
    """A corpus's frames on disk, indexed by pdf.

    A pdf without frames gets a sample of all frames, and so a broad Gaussian.
    """

    def __init__(self, path: Path, parts: Iterable[FrameRows], pdfs: int) -> None:
        self.occupancy, self._visits = np.zeros(pdfs), np.zeros(pdfs)
        self._sample: Floats = np.zeros((0, 0), np.float32)
        self.left_out: Flags | None = None
        counts: list[Ints] = []
        store = RowStore.write(path, self._shards(parts, counts))
        check_aligned(store.offsets[-1])
        self._store = replace(store, offsets=offsets_of(np.concatenate(counts)))
        self._shuffled = np.random.default_rng(0).permutation(len(counts)) * pdfs

    @classmethod
    def of(cls, data: AlignedCorpus, path: Path, workers: Workers) -> "AlignedFrames":
        """Sort a corpus's frames by the pdfs of their forced alignment, into the file `path`."""

        def rows(batch: SpeakerBatch) -> FrameRows:
            occupancies = Occupancies.of(data.alignments[batch], data.hmms)
            return occupancies.rows(data.speech.features(batch))

        return cls(path, data.speech.map(rows, workers, "Sorting frames"), data.hmms.pdfs)

    def __getitem__(self, pdf: int) -> PdfFrames:
        places = self._shuffled + pdf
        counts = self._store.offsets[places + 1] - self._store.offsets[places]
        table = self._store.joined(np.sort(places[np.cumsum(counts) - counts < _MAX_FRAMES]))
        if self.left_out is not None:
            table = table[~self.left_out[table[:, -1].astype(np.int64)]]
        table = table if len(table) else self._sample
        frames, (weights, begins, utterances) = table[:, :-_EXTRA], table[:, -_EXTRA:].T
        return PdfFrames(frames, weights, np.flatnonzero(begins), utterances.astype(np.int64))

    def without(self, utterances: Flags) -> "AlignedFrames":
        """Return a view that leaves out these [utterances].

        The occupancies are unchanged, so that mixtures trained on it get the same sizes.
        """
        view = copy.copy(self)
        view.left_out = utterances
        return view

    @property
    def floor(self) -> Floats:
        """The variance floor [dim]."""
        variance = self._sample[:, :-_EXTRA].var(axis=0, dtype=np.float64)
        return np.asarray(np.maximum(_VARIANCE_FLOOR * variance, 1e-8))

    def loop_probabilities(self) -> Floats:
        """Estimate each pdf's self-loop probability [pdfs]."""
        stay = (self.occupancy - self._visits + 1) / (self.occupancy + 2)
        return np.asarray(np.clip(stay, 0.01, 0.99), np.float32)

    def _shards(self, parts: Iterable[FrameRows], counts: list[Ints]) -> Iterator[Floats]:
        size = len(self.occupancy)
        for shard in _batched(parts):
            columns = zip(*(vars(part).values() for part in shard), strict=True)
            table, pdfs, entered, entries = map(np.concatenate, columns)
            self.occupancy += np.bincount(pdfs, table[:, -_EXTRA], size)
            self._visits += np.bincount(entered, entries, size)
            if not counts:
                self._sample = table[:: 1 + len(table) // _SAMPLE_FRAMES].copy()
                self._sample[:, -_EXTRA:-1] = 1
            counts.append(np.bincount(pdfs, minlength=size))
            yield table[np.argsort(pdfs.astype(np.min_scalar_type(size)), kind="stable")]


def _batched(parts: Iterable[FrameRows]) -> Iterator[list[FrameRows]]:
    shard, frames = [], 0
    for part in parts:
        shard.append(part)
        if (frames := frames + len(part.pdfs)) >= _SHARD_FRAMES:
            yield shard
            shard, frames = [], 0
    if frames:
        yield shard
