"""A corpus as a network hears it: every copy of the speech, normalised as in recognition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.row_store import RowStore

_ALONE_EVERY = 4  # portions whose utterances are each normalised alone, as loose files are
_SAMPLED_PORTIONS, _SAMPLED_FRAMES = 64, 1000


@dataclass(frozen=True)
class InputTransform:
    """What comes between the static features and the network. Languages share it."""

    projection: Projection | None = None
    adapter: Adapter | None = None

    def __call__(self, speech: FeatureCorpus, statics: Sequence[Floats]) -> Sequence[Floats]:
        plain = speech.frontend.of_speaker(statics, self.projection)
        return self.adapter.normalized(plain) if self.adapter else plain


@dataclass(frozen=True)
class Examples:
    speech: FeatureCorpus
    portions: Sequence[SpeakerBatch]
    """A damaged copy repeats its original's portion, whose alignment it shares."""
    store: RowStore
    """A matrix for each of those."""

    @classmethod
    def of(
        cls, speech: FeatureCorpus, hearing: InputTransform, path: Path, workers: Workers
    ) -> "Examples":
        """Each original is also heard in one of the poor conditions."""
        plan = [(batch, speech.condition) for batch in speech.portions]
        if conditions := speech.conditions:
            originals = enumerate(speech.originals().portions)
            plan += [(batch, conditions[n % len(conditions)]) for n, batch in originals]
        portions = [batch for batch, _ in plan]

        def one(place: SpeakerBatch) -> Floats:
            batch, condition = plan[place.number]
            statics = replace(speech, condition=condition).raw(batch)
            groups = [[own] for own in statics] if place.number % _ALONE_EVERY == 1 else [statics]
            return np.concatenate([own for group in groups for own in hearing(speech, group)])

        places = replace(speech, portions=[replace(p, number=n) for n, p in enumerate(portions)])
        found = places.map(one, workers, "Preparing the network's features")
        return cls(speech, portions, RowStore.write(path, found, "f2"))

    @property
    def frames(self) -> Floats:
        """All of them end to end, mapped."""
        return np.memmap(self.store.path, "f2", "r").reshape(-1, self.store.width)

    @property
    def utterances(self) -> tuple[Ints, Ints]:
        """For each recording in turn: its number in the corpus, and its frames."""
        numbers = np.concatenate([batch.utterances for batch in self.portions])
        return numbers, np.concatenate(list(map(self.speech.frames_of, self.portions)))

    def sample(self) -> Floats:
        some = range(0, len(self.portions), 1 + len(self.portions) // _SAMPLED_PORTIONS)
        return np.concatenate([self.store[n][:_SAMPLED_FRAMES] for n in some], dtype=np.float32)
