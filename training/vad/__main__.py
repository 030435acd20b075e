"""Trains the neural VAD on corpora of clean speech, and on sounds that it synthesises."""

import argparse
import logging
from itertools import chain
from pathlib import Path

import numpy as np

from latticework.corpus.layouts import read_corpus
from latticework.errors import LatticeworkError
from latticework.frontend.audio.reading import read_audio
from latticework.models.neural_extra import require_extra
from latticework.training.vad.examples import Examples, sound_energies, speech_energies
from latticework.training.vad.synthesis import RATE
from latticework.training.vad.voices import synthetic_speech


def main() -> None:
    """Train a network from the command line's arguments, and write its weights."""
    parser = argparse.ArgumentParser("python -m latticework.training.vad", description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+", help="clean speech, in any layout")
    parser.add_argument("--out", type=Path, required=True, help="the safetensors file to write")
    parser.add_argument("--sounds", type=int, default=7000, help="4 s clips of non-speech to make")
    parser.add_argument("--synthetic", type=int, default=0, help="utterances to add from espeak-ng")
    parser.add_argument("--steps", type=int, default=14_000, help="updates, each on 64 s of audio")
    arguments = parser.parse_args()
    if min(arguments.sounds, arguments.steps) < 1:
        parser.error("--sounds and --steps must be at least 1")
    if not arguments.out.parent.is_dir():
        parser.error(f"{arguments.out.parent}: is not a folder. Make it, or change --out.")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        require_extra("Training a VAD")
        from latticework.training.vad.trainer import train_network

        utterances = [u for corpus in arguments.corpora for u in read_corpus(corpus)]
        recordings = (read_audio(utterance.audio(RATE), RATE) for utterance in utterances)
        words = [word.lower() for utterance in utterances for word in utterance.words or ()]
        voices = synthetic_speech(words or ["one"], arguments.synthetic, np.random.default_rng(0))
        speech, labels = speech_energies(chain(recordings, voices), np.random.default_rng([0, 0]))
        sounds = sound_energies(arguments.sounds, np.random.default_rng([0, 1]))
        train_network(Examples(speech, labels, sounds), arguments.steps).save(arguments.out)
    except LatticeworkError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
