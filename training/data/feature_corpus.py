"""A training corpus with its features, in speaker batches: the unit of CMVN, CMLLR and work."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from latticework._progress import progress
from latticework._types import Flags, Floats, Ints
from latticework._workers import Workers, ready
from latticework.corpus.speakers import group_by_speaker
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.gmm.adaptation.cmllr import apply_transform
from latticework.models.acoustic.gmm.backend import frontend_for
from latticework.models.parts import CLEAN
from latticework.training.data.augmentation import (
    Perturbation,
    combined,
    draw_degradations,
    draw_speeds,
)
from latticework.training.data.extraction import extract_features
from latticework.training.data.preparation import PreparedCorpus
from latticework.training.data.row_store import RowStore

Result = TypeVar("Result")

_BATCH_WORDS = 500  # about three minutes
_HELD_OUT_SHARE = 0.15
_MAX_HELD_OUT_HOURS = 0.6
_MIN_GROUPS = 6


@dataclass(frozen=True)
class SpeakerBatch:
    """A few minutes of one speaker at one speed, or one utterance of an unknown speaker."""

    number: int
    utterances: Ints
    """Indices into the corpus's utterances."""
    copy: int = 0
    """Which speed perturbation it has; 0 is the original."""


BatchWork = Callable[[SpeakerBatch], Result]


@dataclass(frozen=True)
class FeatureCorpus:
    """A corpus, or a subset of it, with its static features on disk.

    Cepstral mean and variance normalisation (CMVN), the projection and CMLLR are applied as a batch
    is read.
    """

    corpus: PreparedCorpus
    frontend: Frontend
    static: RowStore
    """A matrix for each copy of each utterance: its speeds, and then its `conditions`."""
    batches: Sequence[SpeakerBatch]
    projection: Projection | None = None
    transforms: RowStore | None = None
    """A CMLLR (fMLLR) transform for each batch number."""
    conditions: tuple[str, ...] = ()
    """The degraded conditions, such as noisy or telephone, of which it has copies."""
    condition: str = CLEAN
    """The condition whose features are read."""

    @classmethod
    def of(
        cls,
        corpus: PreparedCorpus,
        frontend: Frontend,
        work: Path,
        workers: Workers,
        augment: Collection[str] = (),
    ) -> "FeatureCorpus":
        """Batch a corpus by speaker, and extract features into `work`, with augmented copies."""
        utterances = corpus.utterances
        groups = group_by_speaker(utterances, list(map(len, corpus.transcripts)), _BATCH_WORDS)
        perturbations: dict[int, tuple[Perturbation, ...]] = {}
        for seed, group in enumerate(groups):
            degraded = draw_degradations(augment, frontend.sample_rate, seed)
            speeds = draw_speeds(augment, seed)
            if frontend.is_pretrained:  # it bears noise so well that one set of Gaussians will do
                speeds, degraded = combined(speeds, list(degraded.values()), seed), {}
            perturbations |= dict.fromkeys(group, (*speeds, *degraded.values()))
        items = [(utterance, perturbations[n]) for n, utterance in enumerate(utterances)]
        static = extract_features(items, frontend, work, workers)
        batches = [
            SpeakerBatch(number * len(speeds) + copy, np.array(group), copy)
            for number, group in enumerate(groups)
            for copy in range(len(speeds))
        ]
        usable = static.lengths.reshape(len(utterances), -1).min(axis=1) > 0
        return cls(corpus, frontend, static, batches, conditions=tuple(degraded)).take(usable)

    def take(self, chosen: Flags) -> "FeatureCorpus":
        """Return the subset with only the `chosen` [utterances]."""
        batches = (replace(b, utterances=b.utterances[chosen[b.utterances]]) for b in self.batches)
        return replace(self, batches=[batch for batch in batches if len(batch.utterances)])

    def originals(self) -> "FeatureCorpus":
        """Return the subset without the speed-perturbed copies."""
        return replace(self, batches=[batch for batch in self.batches if not batch.copy])

    def in_condition(self, condition: str) -> "FeatureCorpus":
        """Return the originals in a degraded condition, without projection or transforms.

        The frames keep their times, so alignments of the clean speech still fit.
        """
        speech = replace(self.originals(), projection=None, transforms=None)
        return replace(speech, frontend=frontend_for(condition, self.frontend), condition=condition)

    def thinned(self, frames: int) -> "FeatureCorpus":
        """Return a random subset of the batches, with about that many frames."""
        lengths = np.array([self.frames_of(batch).sum() for batch in self.batches])
        chosen = np.flatnonzero(_choose_groups(np.arange(len(lengths)), lengths, frames))
        return replace(self, batches=[self.batches[n] for n in chosen.tolist()])

    def map(self, work: BatchWork[Result], workers: Workers, title: str) -> Iterator[Result]:
        """Yield `work` of each batch in order, run on the workers, and show progress."""
        chunk = max(1, 16 * len(self.batches) // sum(len(b.utterances) for b in self.batches))
        return self.map_prepared(ready(work), workers, title, chunk)

    def map_prepared(
        self, prepare: Callable[[], BatchWork[Result]], workers: Workers, title: str, chunk: int = 1
    ) -> Iterator[Result]:
        """Map as `map` does, with work that `prepare` loads once in each process.

        On a cluster, the batches travel `chunk` at a time.
        """
        with progress(title, len(self.batches)) as advance:
            for result in workers.map(prepare, self.batches, chunk):
                yield result
                advance()

    def frames_of(self, batch: SpeakerBatch) -> Ints:
        """Return the length in frames of each of a batch's utterances."""
        rows = self._rows(batch)
        return self.static.offsets[rows + 1] - self.static.offsets[rows]

    def static_features(self, batch: SpeakerBatch) -> list[Floats]:
        """Return each utterance's static features [frames, static dim], before CMVN."""
        return self.split(batch, self.static.joined(self._rows(batch)))

    def unadapted(self, batch: SpeakerBatch) -> Floats:
        """Return a batch's features [frames, dim] before CMLLR, its utterances end to end."""
        statics = self.static_features(batch)
        return np.concatenate(self.frontend.of_speaker(statics, self.projection))

    def transform(self, batch: SpeakerBatch) -> Floats | None:
        """Return a batch's CMLLR transform [dim, dim + 1], if transforms have been estimated."""
        return None if self.transforms is None else self.transforms[batch.number]

    def features(self, batch: SpeakerBatch) -> Floats:
        """Return a batch's features [frames, dim] after any CMLLR, its utterances end to end."""
        features, transform = self.unadapted(batch), self.transform(batch)
        return features if transform is None else apply_transform(transform, features)

    def split(self, batch: SpeakerBatch, frames: NDArray[Any]) -> list[NDArray[Any]]:
        """Split an array with a row for each frame of a batch into its utterances."""
        return np.split(frames, np.cumsum(self.frames_of(batch))[:-1])

    @property
    def lengths(self) -> Ints:
        """The frames of each utterance of the corpus at its original speed; 0 if left out."""
        lengths = np.zeros(len(self.corpus.utterances), np.int64)
        for batch in self.originals().batches:
            lengths[batch.utterances] = self.frames_of(batch)
        return lengths

    @property
    def dim(self) -> int:
        """The dimension of the features, after deltas or the projection."""
        return self.frontend.dim(self.projection)

    @property
    def hours(self) -> float:
        """The amount of speech, not counting augmented copies."""
        return float(self.lengths.sum()) / self._frames_an_hour

    def sample(self, hours: float) -> Flags:
        """Choose that many hours of [utterances] at random. Larger samples include smaller."""
        lengths = self.lengths
        return _choose_groups(np.arange(len(lengths)), lengths, hours * self._frames_an_hour)

    def held_out(self) -> Flags:
        """Choose the held-out [utterances]: about 15% of the speech, up to 0.6 hours.

        They are whole speakers if there are enough, else whole batches, else single utterances.
        """
        names, lengths = [u.speaker or u.id for u in self.corpus.utterances], self.lengths
        batches = np.zeros(len(names), np.int64)
        for batch in self.originals().batches:
            batches[batch.utterances] = batch.number
        choices = np.unique(names, return_inverse=True)[1], batches
        enough = (ids for ids in choices if len(np.unique(ids[lengths > 0])) >= _MIN_GROUPS)
        groups = next(enough, np.arange(len(names)))
        hours = min(_HELD_OUT_SHARE * self.hours, _MAX_HELD_OUT_HOURS)
        return _choose_groups(groups, lengths, hours * self._frames_an_hour) & (lengths > 0)

    def _rows(self, batch: SpeakerBatch) -> Ints:
        copies = (len(self.static.offsets) - 1) // len(self.corpus.utterances)
        copy = batch.copy
        if self.condition != CLEAN:
            copy = copies - len(self.conditions) + self.conditions.index(self.condition)
        return batch.utterances * copies + copy

    @property
    def _frames_an_hour(self) -> float:
        return 3600 * self.frontend.sample_rate / self.frontend.frame_shift


def _choose_groups(groups: Ints, lengths: Ints, frames: float) -> Flags:
    """Choose the members of randomly ordered groups, until they have that many frames."""
    totals = np.bincount(groups, lengths)
    order = np.random.default_rng(0).permutation(len(totals))
    return np.isin(groups, order[np.cumsum(totals[order]) - totals[order] < frames])
