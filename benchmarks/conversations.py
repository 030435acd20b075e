"""Constructs conversations from corpora of single speakers, all in one room and codec."""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.vad.energy import frame_levels
from latticework.training.data.augmentation import Perturbation

RATE, SHIFT = 16_000, 160
SHORTEST, LONGEST = 1, 20  # seconds in a turn
SECONDS = 150


@dataclass
class Conversation:
    samples: np.ndarray
    turns: list[tuple[float, float, str]]
    words: list[str]


def sessions(corpus: Path) -> dict[str, list[Utterance]]:
    """Return the utterances of each speaker, or for LibriSpeech of each `speaker-chapter`."""
    found = defaultdict(list)
    for utterance in sorted(read_corpus(corpus), key=lambda u: u.id):
        is_book = utterance.id.count("-") == 2
        found[utterance.id.rpartition("-")[0] if is_book else utterance.speaker].append(utterance)
    return found


def trimmed(utterance: Utterance) -> np.ndarray:
    """Return an utterance at a fixed level, without the silence and clicks around it."""
    samples = read_audio(utterance.audio(RATE), RATE)
    frames = samples[: len(samples) // SHIFT * SHIFT].reshape(-1, SHIFT)
    levels = 10 * np.log10(frames.var(axis=1) + 1e-12)
    loud = levels > max(np.percentile(levels, 98) - 30, np.percentile(levels, 10) + 8)
    lasting = np.flatnonzero(np.convolve(loud, np.ones(21), "same") * loud > 10)
    if len(lasting):
        samples = samples[max(0, lasting[0] - 5) * SHIFT : (lasting[-1] + 5) * SHIFT]
    return samples * (0.05 / samples.std())


def through_channel(samples: np.ndarray, rng: np.random.Generator, telephone: bool) -> np.ndarray:
    """Add one room's reverberation and noise, and pass all through Opus or a telephone line."""
    room, noise = (rng.uniform(0.2, 0.6), rng.uniform(0, 10)), rng.uniform(15, 30)
    samples = Perturbation(1, room, noise, 1.0, "narrow" if telephone else None)(samples, RATE)
    if telephone:
        return samples.astype(np.float32)
    coded = io.BytesIO()
    soundfile.write(coded, samples, RATE, "OPUS", format="OGG", compression_level=0.95)
    return read_audio(coded.getvalue(), RATE)


def conversations(
    corpus: Path, count: int, telephone: bool = False, whole: bool = False, seed: int = 0
) -> Iterator[Conversation]:
    """Yield conversations of 2, 3, 4, 5, 6, 2, ... people. Each ends when its speech runs out.

    Turns are cut at quiet moments or, with `whole`, are whole utterances, whose words are known.
    """
    rng, recorded = np.random.default_rng(seed), sessions(corpus)
    people = defaultdict(list)
    for name, utterances in recorded.items():
        if len(utterances) > 1:
            people[name.partition("-")[0]].append(name)
    for number in range(count):
        chosen = rng.choice(sorted(people), 2 + number % 5, replace=False).tolist()
        left = {name: list(recorded[rng.choice(people[name])]) for name in chosen}
        speech = dict.fromkeys(chosen, np.zeros(0, np.float32))
        parts, turns, words, clock = [], [], [], 0
        while clock < SECONDS * RATE:
            able = [n for n in chosen if left[n] or len(speech[n]) > SHORTEST * RATE]
            if not (able := [n for n in able if not turns or n != turns[-1][2]]):
                break
            name = chosen[len(turns)] if len(turns) < len(chosen) else str(rng.choice(able))
            wanted = 1 if whole else int(RATE * SHORTEST * (LONGEST / SHORTEST) ** rng.random())
            while len(speech[name]) < wanted and left[name]:
                words += left[name][0].words
                pause = np.zeros(RATE // 4 if len(speech[name]) else 0, np.float32)
                speech[name] = np.concatenate([speech[name], pause, trimmed(left[name].pop(0))])
            turn, speech[name] = (speech[name], speech[name][:0]) if whole else _cut(speech[name], wanted)
            clock += len(gap := np.zeros(int(RATE * rng.uniform(0, 0.8)), np.float32))
            turns.append((clock / RATE, (clock + len(turn)) / RATE, name))
            parts += [gap, turn * np.float32(10 ** rng.uniform(-0.1, 0.1))]
            clock += len(turn)
        yield Conversation(through_channel(np.concatenate(parts), rng, telephone), turns, words)


def _cut(samples: np.ndarray, wanted: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut at the quietest moment of the half second after `wanted`, and drop the pause there."""
    if len(samples) < wanted + SHORTEST * RATE:
        return samples, samples[:0]
    levels, first = frame_levels(samples, SHIFT), wanted // SHIFT
    cut = first + int(np.argmin(levels[first : first + 50]))
    loud = np.flatnonzero(levels > np.percentile(levels, 98) - 35)
    end, start = loud[loud <= cut].max(initial=0), loud[loud >= cut].min(initial=len(levels))
    return samples[: (end + 1) * SHIFT], samples[start * SHIFT :]
