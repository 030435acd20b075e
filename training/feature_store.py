"""The features of a whole corpus, in one file that is mapped into memory."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np

from latticework._atomic import atomic
from latticework._progress import progress
from latticework._ragged import offsets_of
from latticework._storage import Format
from latticework._text import reading
from latticework._types import Floats, Ints
from latticework._workers import Workers, ready
from latticework.errors import AudioError, InputError, LimitError
from latticework.frontend.audio import read_audio
from latticework.frontend.features import Frontend
from latticework.frontend.normalization import Moments
from latticework.training.utterance import Utterance

MAX_UTTERANCE_SECONDS = 300

_FORMAT = Format("feature checkpoint", 1, InputError, "Delete its folder, and train again.")
_BATCH = 100  # utterances a checkpoint
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FeatureStore:
    """It travels to a cluster's workers as its path."""

    path: Path
    offsets: Ints
    """Utterance u has the frames from `offsets[u]`; none, if its audio could not be used."""

    def __reduce__(self) -> tuple[type, tuple[Path, Ints]]:
        return FeatureStore, (self.path, self.offsets)

    @cached_property
    def frames(self) -> Floats:
        """[frames, dim]."""
        with reading(self.path):
            return np.asarray(np.memmap(self.path, np.float32, "r")).reshape(self.offsets[-1], -1)

    def __getitem__(self, utterance: int) -> Floats:
        return self.frames[self.offsets[utterance] : self.offsets[utterance + 1]]

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def map(self, path: Path, change: Callable[[Floats], Floats]) -> "FeatureStore":
        return self.write(path, (change(self[u]) for u in range(len(self.offsets) - 1)))

    @classmethod
    def write(cls, path: Path, utterances: Iterable[Floats]) -> "FeatureStore":
        lengths = []
        with atomic(path) as temporary, temporary.open("wb") as file:
            for features in utterances:
                file.write(features.tobytes())
                lengths.append(len(features))
        return cls(path.absolute(), offsets_of(np.array(lengths)))


def extract_features(
    utterances: Sequence[Utterance], frontend: Frontend, work: Path, workers: Workers
) -> FeatureStore:
    """Normalised static features. Batches that are already in `work` are not computed again."""
    batches = [utterances[start:][:_BATCH] for start in range(0, len(utterances), _BATCH)]
    paths = [work / f"static-{index}.safetensors" for index in range(len(batches))]
    left = [(batch, path) for batch, path in zip(batches, paths, strict=True) if not path.exists()]
    items = (utterance.absolute() for batch, _ in left for utterance in batch)
    results = workers.map(ready(partial(_static, frontend)), items, 16)
    with progress("Computing features", len(left)) as advance:
        for batch, path in left:
            parts, faults = zip(*islice(results, len(batch)), strict=True)
            for fault in filter(None, faults):
                _log.warning("Left out of training: %s", fault)
            lengths = np.array([len(part) for part in parts])
            _FORMAT.save_mapped(path, {"frames": np.concatenate(parts), "lengths": lengths})
            advance()

    statics = [part for path in paths for part in _read_batch(path)]
    if 2 * sum(len(part) > 0 for part in statics) <= len(statics):
        raise InputError("Most of the corpus's audio cannot be used. See the warnings above.")
    speakers: dict[str | None, Moments] = {}
    for utterance, static in zip(utterances, statics, strict=True):
        if frontend.normalize_by == "speaker" and (speaker := utterance.speaker):
            own = Moments.of(static)
            speakers[speaker] = speakers[speaker] + own if speaker in speakers else own
    normalized = (
        frontend.normalize(s, speakers.get(u.speaker))
        for u, s in zip(utterances, statics, strict=True)
    )
    return FeatureStore.write(work / "normalized.f32", normalized)


def _read_batch(path: Path) -> list[Floats]:
    with _FORMAT.open(path) as arrays:
        return np.split(arrays["frames"], np.cumsum(arrays["lengths"])[:-1])


def _static(frontend: Frontend, utterance: Utterance) -> tuple[Floats, str]:
    """The features; or none, and the reason."""
    rate = frontend.sample_rate
    try:
        samples = read_audio(utterance.audio(rate), rate, MAX_UTTERANCE_SECONDS)
    except (AudioError, LimitError) as error:
        return frontend.static_features(np.zeros(0, np.float32)), str(error)
    return frontend.static_features(samples), ""
