"""Makes many voices of few, by speed perturbation, and gives each a room, noise and line."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from latticework._types import Floats
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.features.voice import RATE, voice_features
from latticework.training.data.augmentation import Perturbation

_SAMPLES = 50 * RATE
_MAX_UTTERANCES = 40
_MIN_FRAMES = 450
_MIN_COPIES = 6
_ROOM_CHANCE, _TELEPHONE_EVERY = 0.65, 4


@dataclass(frozen=True)
class Session:
    """Up to 50 s of one voice through one channel."""

    person: int
    telephone: bool
    features: Floats
    """The voice features [frames, bands], less their mean."""
    mean: Floats


def perturbed_sessions(
    utterances: Iterable[Utterance], copies: int, rng: Generator
) -> Iterator[Session]:
    """Yield up to `copies` sessions of each folder's speech, and fewer if it has little."""
    folders = defaultdict(list)
    for utterance in sorted(utterances, key=lambda u: u.id):
        folders[utterance.path.parent].append(utterance)
    for person, group in enumerate(folders.values()):
        speech = np.concatenate([read_audio(u.audio(RATE), RATE) for u in group[:_MAX_UTTERANCES]])
        for copy in range(min(copies, _MIN_COPIES * -(-len(speech) // _SAMPLES))):
            telephone = (person + copy) % _TELEPHONE_EVERY == 0
            start = int(rng.integers(max(1, len(speech) - _SAMPLES)))
            samples = _perturbation(telephone, rng)(speech[start : start + _SAMPLES], RATE)
            features, _ = voice_features(samples.astype(np.float32))
            if len(features) >= _MIN_FRAMES:
                mean = features.mean(axis=0)
                yield Session(person, telephone, features - mean, mean)


def _perturbation(telephone: bool, rng: Generator) -> Perturbation:
    room = rng.uniform(0.15, 0.7), rng.uniform(-3, 12)
    return Perturbation(
        speed=round(rng.uniform(0.85, 1.17), 2),
        room=room if rng.random() < _ROOM_CHANCE else None,
        noise=rng.uniform(10, 45),
        slope=rng.uniform(0, 2),
        telephone=("narrow" if rng.random() < 0.6 else "wide") if telephone else None,
    )
