"""Streaming against whole files: word errors, the effect of chunk size, and the delay."""

import json
import time
from functools import partial

import numpy as np
from websockets.sync.client import connect

from benchmarks import corpus
from benchmarks.service.serving import Server, serving
from latticework import Recognizer, word_errors
from latticework._parallel import parallel_map
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio

RATE = 16_000
CHUNK_SECONDS = 0.05
TIMED_UTTERANCES = 12


def pcm(samples: np.ndarray) -> bytes:
    return (np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()


def delays(server: Server, utterance: Utterance) -> list[float]:
    """Stream in real time. Return each result's delay after the end of its last word."""
    data = pcm(
        np.append(read_audio(utterance.path), np.random.default_rng(0).normal(0, 3e-4, RATE))
    )
    size, latencies = round(2 * RATE * CHUNK_SECONDS), []
    with connect(f"ws://127.0.0.1:{server.port}", proxy=None) as socket:
        began = time.perf_counter()
        for end in range(size, len(data), size):
            time.sleep(max(0, began + end / 2 / RATE - time.perf_counter()))
            socket.send(data[end - size : end])
            if words := json.loads(socket.recv()).get("result"):
                latencies.append(time.perf_counter() - began - words[-1]["end"])
    return latencies


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    recognizer, utterances = Recognizer(arguments.model), corpus.utterances(arguments)

    def streamed(utterance: Utterance, size: int = 6400) -> str:
        data, stream = pcm(read_audio(utterance.path)), recognizer.stream()
        ended = [s for n in range(0, len(data), size) for s in stream.feed(data[n : n + size])]
        return " ".join(segment.text for segment in ended + stream.finish())

    for title, decode in (
        ("whole", lambda u: recognizer.transcribe(u.path).text),
        ("streamed", streamed),
    ):
        began = time.process_time()
        texts = list(parallel_map(decode, utterances))
        errors = word_errors(zip((u.words for u in utterances), texts, strict=True))
        print(
            f"{title}: {errors.rate:.2%} word errors, {time.process_time() - began:.0f} CPU seconds"
        )
    timed = slice(None, None, max(1, len(utterances) // TIMED_UTTERANCES))
    for size in (333, 10**9):
        same = list(parallel_map(partial(streamed, size=size), utterances[timed])) == texts[timed]
        print(f"chunks of {size} bytes give the same words: {same}")

    with serving("--model", arguments.model) as server:
        latencies = [
            delay for utterance in utterances[timed] for delay in delays(server, utterance)
        ]
    median, worst = np.percentile(latencies, [50, 100])
    print(
        f"from the end of speech to its result: median {median:.2f} s, worst {worst:.2f} s of "
        f"{len(latencies)}"
    )


if __name__ == "__main__":
    main()
