"""Fits the logistic weights that turn Whisper's word probabilities into confidences.

Give it training speech. Each short utterance gets pink noise at a random level, so that Whisper
makes errors, as it does on everyday speech.
"""

from dataclasses import replace

import numpy as np
import soundfile
from whisper_normalizer.english import EnglishTextNormalizer

from benchmarks import corpus
from benchmarks.decoding import in_pink_noise
from latticework import Recognizer
from latticework._parallel import parallel_map
from latticework.decoder.lattice.words import decided_words, evidence
from latticework.decoder.scoring.significance import errors_by_position
from latticework.frontend.audio.reading import read_audio
from latticework.training.evaluation.tuning import calibration

MAX_SECONDS, DECIBELS = 9, (-2, 16)

arguments = corpus.parser(__doc__).parse_args()
recognizer, normalize = Recognizer(arguments.model), EnglishTextNormalizer()
uncalibrated = replace(recognizer.model.decision, confidence=())


def examples(utterance) -> list[np.ndarray]:
    """Return a row for each word: its evidence, and then whether it is right."""
    samples = read_audio(utterance.path)
    audio = in_pink_noise(samples, np.random.default_rng(len(samples)).uniform(*DECIBELS))
    lattices = recognizer.transcribe(audio, language="en", keep_lattices=True).lattices
    words = [word for lattice in lattices for word in decided_words(lattice, uncalibrated)]
    parts = [normalize(word.word).split() for word in words]
    reference = normalize(" ".join(utterance.words)).split()
    wrong = iter(errors_by_position([p for part in parts for p in part], reference)[1::2])
    right = [not any([next(wrong) for _ in part]) for part in parts]  # noqa: C419
    return list(np.column_stack([evidence(words), right])) if words else []


short = [u for u in corpus.utterances(arguments) if soundfile.info(u.path).duration < MAX_SECONDS]
rows = np.array([row for rows in parallel_map(examples, short) for row in rows])
print(f"{len(rows)} words, {rows[:, -1].mean():.1%} right")
print(calibration(rows[:, :-1], rows[:, -1] > 0).round(3).tolist())
