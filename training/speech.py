"""A checked corpus with its features, and the parts of it that are trained on or held out."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._types import Flags, Ints
from latticework.frontend.features import Frontend
from latticework.models.settings import GraphSettings
from latticework.training.alignment import TrainingData
from latticework.training.feature_store import FeatureStore
from latticework.training.preparation import PreparedCorpus

_HELD_OUT_SHARE = 0.15
_MAX_HELD_OUT_HOURS = 1
_MIN_SPEAKERS = 6


@dataclass(frozen=True)
class Speech:
    corpus: PreparedCorpus
    static: FeatureStore
    frontend: Frontend

    @property
    def data(self) -> TrainingData:
        return TrainingData(
            self.static, self.corpus.transcripts, self.corpus.pronunciations, GraphSettings()
        )

    @property
    def hours(self) -> float:
        return float(self.static.offsets[-1]) / self._frames_an_hour

    def take(self, chosen: Flags, path: Path) -> "Speech":
        """`path` is for their features."""
        if chosen.all():
            return self
        rows, corpus = np.flatnonzero(chosen).tolist(), self.corpus
        utterances, transcripts = (
            [corpus.utterances[n] for n in rows],
            [corpus.transcripts[n] for n in rows],
        )
        corpus = replace(corpus, utterances=utterances, transcripts=transcripts)
        return Speech(
            corpus, FeatureStore.write(path, (self.static[n] for n in rows)), self.frontend
        )

    def sample(self, hours: float) -> Flags:
        """Utterances drawn at random, so that a smaller sample lies within a larger."""
        return self._first(np.arange(len(self.corpus.utterances)), hours)

    def held_out(self) -> Flags:
        """About a seventh: whole speakers if there are enough, and else utterances."""
        names = [u.speaker or u.id for u in self.corpus.utterances]
        speakers = np.unique(names, return_inverse=True)[1]
        groups = speakers if speakers.max() + 1 >= _MIN_SPEAKERS else np.arange(len(names))
        return self._first(groups, min(_HELD_OUT_SHARE * self.hours, _MAX_HELD_OUT_HOURS))

    def _first(self, groups: Ints, hours: float) -> Flags:
        """The fewest of the shuffled groups that last that long."""
        lengths = np.bincount(groups, self.static.lengths)
        order = np.random.default_rng(0).permutation(len(lengths))
        before = np.cumsum(lengths[order]) - lengths[order]
        return np.isin(groups, order[before < hours * self._frames_an_hour])

    @property
    def _frames_an_hour(self) -> float:
        return 3600 * self.frontend.sample_rate / self.frontend.frame_shift
