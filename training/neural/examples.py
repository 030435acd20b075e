"""A network's training features: each copy of the speech, normalised as in recognition."""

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

_ALONE_EVERY = 4  # one batch in this many is normalised by utterance, as single files are
_SAMPLED_BATCHES, _SAMPLED_FRAMES = 64, 1000


@dataclass(frozen=True)
class InputTransform:
    """The steps from static features to a network's input: CMVN, projection and adaptation.

    All the languages of a multilingual network share one.
    """

    projection: Projection | None = None
    adapter: Adapter | None = None

    def __call__(self, speech: FeatureCorpus, statics: Sequence[Floats]) -> Sequence[Floats]:
        """Return the network's inputs [frames, dim] for each of one speaker's utterances."""
        features = speech.frontend.of_speaker(statics, self.projection)
        return self.adapter.normalized(features) if self.adapter else features


@dataclass(frozen=True)
class Examples:
    """A corpus's network inputs, stored on disk in half precision."""

    speech: FeatureCorpus
    batches: Sequence[SpeakerBatch]
    """A degraded copy repeats its original's batch, whose alignment it shares."""
    store: RowStore
    """A matrix [frames, dim] for each batch."""

    @classmethod
    def of(
        cls, speech: FeatureCorpus, transform: InputTransform, path: Path, workers: Workers
    ) -> "Examples":
        """Compute the inputs into `path`, adding each original in one degraded condition."""
        plan = [(batch, speech.condition) for batch in speech.batches]
        if conditions := speech.conditions:
            originals = enumerate(speech.originals().batches)
            plan += [(batch, conditions[n % len(conditions)]) for n, batch in originals]
        batches = [batch for batch, _ in plan]

        def compute(place: SpeakerBatch) -> Floats:
            batch, condition = plan[place.number]
            statics = replace(speech, condition=condition).static_features(batch)
            groups = [[s] for s in statics] if place.number % _ALONE_EVERY == 1 else [statics]
            return np.concatenate([x for group in groups for x in transform(speech, group)])

        places = replace(speech, batches=[replace(p, number=n) for n, p in enumerate(batches)])
        inputs = places.map(compute, workers, "Preparing the network's features")
        return cls(speech, batches, RowStore.write(path, inputs, "f2"))

    @property
    def frames(self) -> Floats:
        """All the inputs [frames, dim] end to end, memory-mapped."""
        return np.memmap(self.store.path, "f2", "r").reshape(-1, self.store.width)

    @property
    def utterances(self) -> tuple[Ints, Ints]:
        """Each stored utterance's index in the corpus, and its length in frames."""
        numbers = np.concatenate([batch.utterances for batch in self.batches])
        return numbers, np.concatenate(list(map(self.speech.frames_of, self.batches)))

    def sample(self) -> Floats:
        """Return frames [frames, dim] from across the corpus, for estimating their statistics."""
        rows = range(0, len(self.batches), 1 + len(self.batches) // _SAMPLED_BATCHES)
        return np.concatenate([self.store[n][:_SAMPLED_FRAMES] for n in rows], dtype=np.float32)
