"""How much long work slows short work: a live stream's slowest reply, and a short upload."""

import argparse
import io
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from websockets.sync.client import connect

from benchmarks.service.serving import ROUTE, Server, serving

RATE = 16_000
CHUNK_SECONDS = 0.2
SPEECH = soundfile.read(Path(__file__).parents[2] / "docs/sample.flac", dtype="int16")[0]


def speech(seconds: float) -> np.ndarray:
    return np.resize(SPEECH, round(seconds * RATE))


def wav(seconds: float) -> bytes:
    soundfile.write(file := io.BytesIO(), speech(seconds), RATE, format="WAV")
    return file.getvalue()


def slowest_reply(server: Server, pcm: bytes, chunk_seconds: float, pause: float) -> float:
    size, waits = round(2 * RATE * chunk_seconds), []
    with connect(f"ws://127.0.0.1:{server.port}", proxy=None) as socket:
        for start in range(0, len(pcm), size):
            began = time.perf_counter()
            socket.send(pcm[start : start + size])
            socket.recv()
            waits.append(time.perf_counter() - began)
            time.sleep(max(0, pause - waits[-1]))
    return max(waits)


def upload(server: Server, file: bytes) -> float:
    began = time.perf_counter()
    server.client.post(ROUTE, files={"file": file}).raise_for_status()
    return time.perf_counter() - began


def compare(title: str, short: Callable[[], float], long: Callable[[], float], target: int) -> None:
    """Time `short` alone, and then again and again for as long as two of `long` run."""
    alone = statistics.median([short() for _ in range(4)][1:])
    with ThreadPoolExecutor(2) as pool:
        others, beside = [pool.submit(long) for _ in range(2)], []
        while not any(other.done() for other in others):
            time.sleep(0.2)
            beside.append(short())
    median, worst = statistics.median(beside), max(beside)
    print(
        f"{title}: {alone:.3f} s alone. Beside them, a median of {median / alone:.1f} times that, "
        f"and {worst / alone:.1f} at worst of {len(beside)} (target {target}). "
        f"The long ones took {max(other.result() for other in others):.1f} s",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    live, bulk, short, long = speech(4).tobytes(), speech(180).tobytes(), wav(4), wav(480)
    with serving("--model", arguments.model, "--jobs", arguments.jobs) as server:
        compare(
            "a live stream's slowest reply, and two messages of 3 minutes",
            lambda: slowest_reply(server, live, CHUNK_SECONDS, CHUNK_SECONDS),
            lambda: slowest_reply(server, bulk, 180, 0),
            target=3,
        )
        compare(
            "an upload of 4 seconds, and two of 8 minutes",
            lambda: upload(server, short),
            lambda: upload(server, long),
            target=5,
        )


if __name__ == "__main__":
    main()
