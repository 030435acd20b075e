"""A Vosk folder in the `vosk` package and in ours: errors, CPU time, and how words' times agree."""

import json
import time
from collections.abc import Callable
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import vosk

import latticework.vosk
from benchmarks import corpus
from latticework import Samples, word_errors
from latticework.frontend.audio.reading import read_audio

_RATE, _CHUNK = 16_000, 4000
Timed = list[tuple[str, float, float]]


def streamed(module: Any, model: Any) -> Callable[[np.ndarray], Timed]:
    """Return the loop of Vosk's examples, with a new recogniser for each utterance."""

    def words(samples: np.ndarray) -> Timed:
        recognizer, results = module.KaldiRecognizer(model, _RATE), []
        recognizer.SetWords(True)
        pcm = np.clip(samples * 32768, -32768, 32767).astype(np.int16)
        for first in range(0, len(pcm), _CHUNK):
            if recognizer.AcceptWaveform(pcm[first : first + _CHUNK].tobytes()):
                results.append(recognizer.Result())
        results.append(recognizer.FinalResult())
        timed = (word for result in results for word in json.loads(result).get("result", ()))
        return [(word["word"], word["start"], word["end"]) for word in timed]

    return words


def time_gaps(first: Timed, second: Timed) -> list[float]:
    """Return the differences of the starts and ends of the words that both have."""
    matcher = SequenceMatcher(None, *([w for w, _, _ in x] for x in (first, second)), False)
    pairs = (
        (first[a + n], second[b + n])
        for a, b, size in matcher.get_matching_blocks()
        for n in range(size)
    )
    return [abs(one[edge] - other[edge]) for one, other in pairs for edge in (1, 2)]


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    utterances = corpus.utterances(arguments)
    clips = [read_audio(utterance.path) for utterance in utterances]
    vosk.SetLogLevel(-1)
    ours = latticework.vosk.Model(arguments.model)

    def from_file(samples: np.ndarray) -> Timed:
        words = ours.recognizer.transcribe(Samples(samples, _RATE)).words
        return [(word.word, word.start, word.end) for word in words]

    systems = {
        "vosk": streamed(vosk, vosk.Model(arguments.model)),
        "ours, streamed": streamed(latticework.vosk, ours),
        "ours, from files": from_file,
    }
    print(f"{len(clips)} utterances, {sum(map(len, clips)) / _RATE:.0f} seconds")
    theirs: list[Timed] = []
    for name, system in systems.items():
        began = time.process_time()
        results = list(map(system, clips))
        seconds, theirs = time.process_time() - began, theirs or results
        texts = (" ".join(word for word, _, _ in result) for result in results)
        errors = word_errors(zip((u.words for u in utterances), texts, strict=True))
        gaps = np.concatenate(list(map(time_gaps, theirs, results)))
        print(
            f"{name}: {errors.rate:.2%} word errors, {seconds:.1f} CPU seconds; of its times, "
            f"{np.mean(gaps < 0.0151):.1%} round to Vosk's and {np.mean(gaps < 0.0451):.1%} are "
            "within a frame"
        )


if __name__ == "__main__":
    main()
