"""A checked corpus with its features, in portions that are normalised and worked on together."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from latticework._progress import progress
from latticework._types import Flags, Floats, Ints
from latticework._workers import Workers, ready
from latticework.corpus.speakers import by_speaker
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.gmm.adaptation.cmllr import transformed
from latticework.models.acoustic.gmm.backend import frontend_for
from latticework.models.parts import CLEAN
from latticework.training.data.augmentation import Perturbation, damages, speeds
from latticework.training.data.extraction import extract_features
from latticework.training.data.preparation import PreparedCorpus
from latticework.training.data.row_store import RowStore

Result = TypeVar("Result")

_PORTION_WORDS = 500  # about three minutes
_HELD_OUT_SHARE = 0.15
_MAX_HELD_OUT_HOURS = 0.6
_MIN_GROUPS = 6


@dataclass(frozen=True)
class SpeakerBatch:
    """A few minutes of one speaker, at one speed; or one utterance of an unknown speaker."""

    number: int
    utterances: Ints
    copy: int = 0


@dataclass(frozen=True)
class FeatureCorpus:
    corpus: PreparedCorpus
    frontend: Frontend
    static: RowStore
    """Each utterance's copies in turn."""
    portions: Sequence[SpeakerBatch]
    projection: Projection | None = None
    transforms: RowStore | None = None
    """By the portions' numbers."""
    conditions: tuple[str, ...] = ()
    """Of its damaged copies, which are the last."""
    condition: str = CLEAN

    @classmethod
    def of(
        cls,
        corpus: PreparedCorpus,
        frontend: Frontend,
        work: Path,
        workers: Workers,
        augment: Collection[str] = (),
    ) -> "FeatureCorpus":
        utterances, copies = corpus.utterances, range(len(speeds(augment, 0)))
        groups = by_speaker(utterances, list(map(len, corpus.transcripts)), _PORTION_WORDS)
        perturbations: dict[int, tuple[Perturbation, ...]] = {}
        for seed, group in enumerate(groups):
            degraded = damages(augment, frontend.sample_rate, seed)
            perturbations |= dict.fromkeys(group, (*speeds(augment, seed), *degraded.values()))
        items = [(utterance, perturbations[n]) for n, utterance in enumerate(utterances)]
        static = extract_features(items, frontend, work, workers)
        portions = [
            SpeakerBatch(number * len(copies) + copy, np.array(group), copy)
            for number, group in enumerate(groups)
            for copy in copies
        ]
        usable = static.lengths.reshape(len(utterances), -1).min(axis=1) > 0
        return cls(corpus, frontend, static, portions, conditions=tuple(degraded)).take(usable)

    def take(self, chosen: Flags) -> "FeatureCorpus":
        """Only these utterances of the corpus."""
        batches = (replace(b, utterances=b.utterances[chosen[b.utterances]]) for b in self.portions)
        return replace(self, portions=[batch for batch in batches if len(batch.utterances)])

    def originals(self) -> "FeatureCorpus":
        return replace(self, portions=[p for p in self.portions if not p.copy])

    def damaged(self, condition: str) -> "FeatureCorpus":
        """The originals' portions, with the same frames in another condition."""
        speech = replace(self.originals(), projection=None, transforms=None)
        return replace(speech, frontend=frontend_for(condition, self.frontend), condition=condition)

    def thinned(self, frames: int) -> "FeatureCorpus":
        """Portions drawn at random, to about that many frames."""
        lengths = np.array([self.frames_of(batch).sum() for batch in self.portions])
        kept = np.flatnonzero(_first(np.arange(len(lengths)), lengths, frames))
        return replace(self, portions=[self.portions[n] for n in kept.tolist()])

    def map(
        self, work: Callable[[SpeakerBatch], Result], workers: Workers, title: str
    ) -> Iterator[Result]:
        batch = max(1, 16 * len(self.portions) // sum(len(p.utterances) for p in self.portions))
        with progress(title, len(self.portions)) as advance:
            for result in workers.map(ready(work), self.portions, batch):
                yield result
                advance()

    def frames_of(self, batch: SpeakerBatch) -> Ints:
        rows = self._rows(batch)
        return self.static.offsets[rows + 1] - self.static.offsets[rows]

    def raw(self, batch: SpeakerBatch) -> list[Floats]:
        """Each utterance's static features."""
        return self.split(batch, self.static.joined(self._rows(batch)))

    def unadapted(self, batch: SpeakerBatch) -> Floats:
        """The utterances' features before adaptation, end to end."""
        return np.concatenate(self.frontend.of_speaker(self.raw(batch), self.projection))

    def transform(self, batch: SpeakerBatch) -> Floats | None:
        return None if self.transforms is None else self.transforms[batch.number]

    def features(self, batch: SpeakerBatch) -> Floats:
        plain, transform = self.unadapted(batch), self.transform(batch)
        return plain if transform is None else transformed(transform, plain)

    def split(self, batch: SpeakerBatch, frames: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(frames, np.cumsum(self.frames_of(batch))[:-1])

    @property
    def lengths(self) -> Ints:
        """The frames of each utterance of the corpus, as it was recorded; 0 for one left out."""
        lengths = np.zeros(len(self.corpus.utterances), np.int64)
        for batch in self.originals().portions:
            lengths[batch.utterances] = self.frames_of(batch)
        return lengths

    @property
    def dim(self) -> int:
        return self.frontend.dim(self.projection)

    @property
    def hours(self) -> float:
        return float(self.lengths.sum()) / self._frames_an_hour

    def sample(self, hours: float) -> Flags:
        """Utterances drawn at random, so that a smaller sample lies within a larger."""
        lengths = self.lengths
        return _first(np.arange(len(lengths)), lengths, hours * self._frames_an_hour)

    def held_out(self) -> Flags:
        """About a seventh: whole speakers if there are enough, else portions, else utterances."""
        names, lengths = [u.speaker or u.id for u in self.corpus.utterances], self.lengths
        portions = np.zeros(len(names), np.int64)
        for batch in self.originals().portions:
            portions[batch.utterances] = batch.number
        choices = np.unique(names, return_inverse=True)[1], portions
        enough = (own for own in choices if len(np.unique(own[lengths > 0])) >= _MIN_GROUPS)
        groups = next(enough, np.arange(len(names)))
        hours = min(_HELD_OUT_SHARE * self.hours, _MAX_HELD_OUT_HOURS)
        return _first(groups, lengths, hours * self._frames_an_hour) & (lengths > 0)

    def _rows(self, batch: SpeakerBatch) -> Ints:
        copies = (len(self.static.offsets) - 1) // len(self.corpus.utterances)
        copy = batch.copy
        if self.condition != CLEAN:
            copy = copies - len(self.conditions) + self.conditions.index(self.condition)
        return batch.utterances * copies + copy

    @property
    def _frames_an_hour(self) -> float:
        return 3600 * self.frontend.sample_rate / self.frontend.frame_shift


def _first(groups: Ints, lengths: Ints, frames: float) -> Flags:
    """The members of the fewest of the shuffled groups that have that many frames."""
    totals = np.bincount(groups, lengths)
    order = np.random.default_rng(0).permutation(len(totals))
    return np.isin(groups, order[np.cumsum(totals[order]) - totals[order] < frames])
