"""Trains the voice model on corpora in which each folder of audio is one speaker's."""

import argparse
import logging
from pathlib import Path

import numpy as np

from latticework.corpus.layouts import read_corpus
from latticework.errors import InputError, LatticeworkError
from latticework.models.neural_extra import require_extra
from latticework.models.speakers.voice_model import VoiceModel
from latticework.training.speakers.ivectors import train_ivectors
from latticework.training.speakers.sessions import perturbed_sessions

_MIN_SESSIONS = 100


def main() -> None:
    """Train a voice model from the command line's arguments, and write it."""
    parser = argparse.ArgumentParser("python -m latticework.training.speakers", description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+", help="clean speech, in any layout")
    parser.add_argument("--out", type=Path, required=True, help="the new .npz file to write")
    parser.add_argument("--copies", type=int, default=24, help="the most sessions of one speaker")
    parser.add_argument("--steps", type=int, default=5000, help="updates of the x-vector network")
    arguments = parser.parse_args()
    if min(arguments.copies, arguments.steps) < 1:
        parser.error("--copies and --steps must be at least 1")
    if arguments.out.exists() or not arguments.out.parent.is_dir():
        parser.error(f"{arguments.out}: exists, or its folder does not. Change --out.")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        require_extra("Training a voice model")
        from latticework.training.speakers.xvectors import train_xvectors

        rng = np.random.default_rng(0)
        utterances = [u for corpus in arguments.corpora for u in read_corpus(corpus)]
        sessions = list(perturbed_sessions(utterances, arguments.copies, rng))
        if len(sessions) < _MIN_SESSIONS:
            raise InputError("There are too few speakers. Give 20 or more, each in a folder.")
        ivectors = train_ivectors(sessions, rng)
        VoiceModel(ivectors, train_xvectors(sessions, arguments.steps, rng)).save(arguments.out)
    except LatticeworkError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
