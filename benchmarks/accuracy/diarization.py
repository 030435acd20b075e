"""Diarization error rate (DER) on constructed conversations, by pyannote.metrics, and its cost.

It prints, for each set, the DER with the number of speakers given and without; then how many
chapters of one reader stay one speaker; then the CPU time for recordings of growing length.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from pyannote.core import Annotation, Segment
from pyannote.metrics.diarization import DiarizationErrorRate
from threadpoolctl import threadpool_limits

from benchmarks.conversations import RATE, conversations, sessions
from latticework import Options, Recognizer, Samples
from latticework.decoder.diarization.diarizer import diarize
from latticework.decoder.scoring.word_errors import count_errors
from latticework.frontend.audio.reading import open_audio, read_audio

SETS = (
    ("librispeech/dev", False),
    ("librispeech/dev", True),
    ("everyday/common-voice", False),
    ("everyday/learners", False),
)


def turns(samples: np.ndarray, count: int | None = None) -> list[tuple[float, float, str]]:
    with open_audio(Samples(samples, RATE)) as recording:
        found = diarize(recording, Options(diarize=True, num_speakers=count))
    return [(turn.start, turn.end, turn.speaker) for turn in found]


def annotation(rows: list[tuple[float, float, str]]) -> Annotation:
    result = Annotation()
    for start, end, speaker in rows:
        result[Segment(start, end)] = speaker
    return result


def error_rates(corpora: Path, count: int, seed: int) -> np.ndarray:
    """Print each set's rates, and return one conversation's samples."""
    for name, telephone in SETS:
        given, found = DiarizationErrorRate(collar=0.5), DiarizationErrorRate(collar=0.5)
        for talk in conversations(corpora / name, count, telephone, seed=seed + telephone):
            people = len({speaker for *_, speaker in talk.turns})
            given(annotation(talk.turns), annotation(turns(talk.samples, people)))
            found(annotation(talk.turns), annotation(turns(talk.samples)))
        line = " by telephone" * telephone
        print(f"{name}{line}: {abs(given):.1%} with the count, {abs(found):.1%} without", flush=True)
    return talk.samples


def single_readers(corpus: Path) -> None:
    chapters = sessions(corpus).values()
    joined = (np.concatenate([read_audio(u.audio(RATE), RATE) for u in c]) for c in chapters)
    alone = sum(len({speaker for *_, speaker in turns(samples)}) == 1 for samples in joined)
    print(f"one speaker stays one in {alone} of {len(chapters)} chapters", flush=True)


def word_errors(corpus: Path, model: str, seed: int) -> None:
    talks, recognizer = list(conversations(corpus, 5, whole=True, seed=seed)), Recognizer(model)
    for diarized in (False, True):
        errors = 0
        for talk in talks:
            said = recognizer.transcribe(Samples(talk.samples, RATE), diarize=diarized, style="spoken")
            errors += count_errors([w.lower() for w in talk.words], said.text.split()).errors
        print(f"{model}, diarize={diarized}: WER {errors / sum(len(t.words) for t in talks):.1%}")


def costs(samples: np.ndarray) -> None:
    for minutes in (5, 30, 180):
        repeated, start = np.resize(samples, minutes * 60 * RATE), time.process_time()
        people = len({speaker for *_, speaker in turns(repeated)})
        cost = (time.process_time() - start) / (minutes * 60)
        print(f"{minutes} minutes, {people} speakers: {cost:.4f} CPU s a second", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--conversations", type=int, default=15, help="in each set")
    parser.add_argument("--seed", type=int, default=10, help="the settings were chosen on seed 1")
    parser.add_argument("--model", action="append", default=[], help="also count its word errors")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # pyannote's, that no evaluation map is given
    with threadpool_limits(1):
        samples = error_rates(arguments.corpora, arguments.conversations, arguments.seed)
        single_readers(arguments.corpora / "librispeech/dev")
        costs(samples)
        for model in arguments.model:
            word_errors(arguments.corpora / "librispeech/dev", model, arguments.seed)


if __name__ == "__main__":
    main()
