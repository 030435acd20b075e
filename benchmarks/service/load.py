"""The service under load, on loopback: `throughput`, a `soak` of mixed requests, or `limits`."""

import argparse
import io
import json
import random
import socket
import subprocess
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numpy as np
import soundfile
from websockets.sync.client import connect

from benchmarks import corpus
from benchmarks.service.serving import ROUTE, Server, serving
from latticework.frontend.audio.reading import read_audio

RESCORE = "/v1/lattices/rescore"
CLIENTS = 32
SOAK_REQUESTS, SOAK_CLIENTS, SOAK_SECONDS = 5000, 8, 1.0


def encoded(samples: np.ndarray, form: str = "WAV") -> bytes:
    soundfile.write(file := io.BytesIO(), samples.clip(-1, 1), 16_000, format=form)
    return file.getvalue()


def throughput(arguments: argparse.Namespace) -> None:
    files = [encoded(read_audio(utterance.path)) for utterance in corpus.utterances(arguments)]
    with serving("--model", arguments.model) as server:

        def post(file: bytes) -> str:
            fields = {"response_format": "verbose_json"}
            return (
                server.client.post(ROUTE, files={"file": file}, data=fields).raise_for_status().text
            )

        began = time.perf_counter()
        alone = list(map(post, files))
        middle, waits = time.perf_counter(), []
        with ThreadPoolExecutor(CLIENTS) as pool:
            replies = [pool.submit(post, file) for file in files]
            while not all(reply.done() for reply in replies):
                waits.append(
                    server.client.get("/health").raise_for_status().elapsed.total_seconds()
                )
                time.sleep(0.05)
        print(
            f"{CLIENTS} clients against one: "
            f"{(middle - began) / (time.perf_counter() - middle):.2f} times"
        )
    print(f"the same replies: {[reply.result() for reply in replies] == alone}")
    print(
        f"/health: median {1000 * np.median(waits):.0f} ms, worst {1000 * max(waits):.0f} ms "
        f"of {len(waits)}"
    )


def raw_request(server: Server, file: bytes, length: int | None = None) -> socket.socket:
    request = httpx.Request("POST", ROUTE, files={"file": file})
    body, kind = request.read(), request.headers["content-type"]
    lines = [f"POST {ROUTE} HTTP/1.1", "Host: x", f"Content-Type: {kind}"]
    lines += [f"Content-Length: {length or len(body)}", "", ""]
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall("\r\n".join(lines).encode() + body)
    return connection


def soak(arguments: argparse.Namespace) -> None:
    size = round(16_000 * SOAK_SECONDS)
    clips = [read_audio(u.path)[8000:][:size] for u in corpus.utterances(arguments)]
    with serving("--model", arguments.model) as server:
        post = server.client.post
        first = post(ROUTE, files={"file": encoded(clips[0])}, data={"lattice": True})
        lattice = json.dumps(first.json()["lattice"]).encode()

        def one(number: int) -> int | str:
            rng = random.Random(number)
            clip = rng.choice(clips)
            file = encoded(clip, rng.choice(["WAV", "FLAC", "OGG"]))
            fields = rng.choice(
                [
                    *({"response_format": name} for name in ("json", "verbose_json", "srt")),
                    {"nbest": 5, "lattice": True},
                    {"hotwords": "".join(rng.choices("abdeilmnorstu", k=7))},
                    {"phrases": "yes, no, " + "".join(rng.choices("abdeilmnorstu", k=5))},
                ]
            )
            match number % 20:
                case 0:
                    damaged = bytearray(file)
                    damaged[rng.randrange(60)] = rng.randrange(256)
                    return post(
                        ROUTE, files={"file": bytes(damaged[: rng.randrange(len(file))])}
                    ).status_code
                case 1:
                    damaged = bytearray(lattice)
                    damaged[rng.randrange(len(damaged))] = rng.choice(b'-9"[')
                    return post(RESCORE, files={"lattice": bytes(damaged[:-1])}).status_code
                case 2 | 3:
                    with raw_request(server, file, None if number % 2 else 10**6):
                        time.sleep(rng.uniform(0, 0.1))
                    return "abandoned"
                case 4 | 5 | 6:
                    return post(RESCORE, files={"lattice": lattice}).status_code
                case 7:
                    with connect(f"ws://127.0.0.1:{server.port}", proxy=None) as stream:
                        for message in (encoded(clip), '{"eof": 1}'):
                            stream.send(message)
                            reply = json.loads(stream.recv())
                    return "streamed" if "text" in reply else "stream failed"
            return post(ROUTE, files={"file": file}, data=fields).status_code

        outcomes: Counter[int | str] = Counter()
        with ThreadPoolExecutor(SOAK_CLIENTS) as pool:
            for done, outcome in enumerate(pool.map(one, range(SOAK_REQUESTS)), 1):
                outcomes[outcome] += 1
                if done % 500 == 0:
                    print(f"after {done} requests: {server.megabytes():.0f} MB", flush=True)
        print(dict(outcomes))
        print(
            *(x for x in server.client.get("/metrics").text.splitlines() if "requests_total{" in x),
            sep="\n",
        )


def silence(seconds: int, *form: str) -> bytes:
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-f",
        "lavfi",
        "-i",
        f"anullsrc=r=8000:cl=mono:n=65535:d={seconds}",
    ]
    return subprocess.check_output([*command, *form, "-"], stdin=subprocess.DEVNULL)


def limits(arguments: argparse.Namespace) -> None:
    flac = ["-frame_size", "65535", "-compression_level", "0"]
    days = silence(2 * 86_400, *flac, "-f", "flac")
    declared = bytearray(days)  # the length is in the low 36 bits of these eight bytes
    declared[22:26] = (2 * 86_400 * 8000).to_bytes(4, "big")
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("header.npy", bytes(200 << 20))
    cases = {
        "two days of silence, FLAC": (ROUTE, {"file": bytes(declared)}, {}),
        "the same with no length": (ROUTE, {"file": days}, {}),
        "the same as live Matroska": (
            ROUTE,
            {"file": silence(2 * 86_400, "-c:a", "flac", *flac, "-f", "matroska")},
            {},
        ),
        "a lattice that unpacks to 200 MB": (RESCORE, {"lattice": bomb.getvalue()}, {}),
        "10,000 hotwords": (
            ROUTE,
            {"file": encoded(np.zeros(800))},
            {"hotwords": "word," * 10_000},
        ),
    }
    with serving("--model", arguments.model) as server, ExitStack() as streams:
        for title, (route, files, fields) in cases.items():
            reply = server.client.post(route, files=files, data=fields)
            size = sum(map(len, files.values())) // 1000
            print(
                f"{title} ({size} kB): {reply.status_code} in {reply.elapsed.total_seconds():.3f} s"
            )
        began = time.perf_counter()
        with raw_request(server, b"", 2 << 30) as connection:
            print(
                f"a 2 GB upload: {connection.recv(12)[9:].decode()} in "
                f"{time.perf_counter() - began:.3f} s"
            )
        for _ in range(33):
            began = time.perf_counter()
            stream = streams.enter_context(connect(f"ws://127.0.0.1:{server.port}", proxy=None))
        code = json.loads(stream.recv(5))["error"]["code"]
        print(f"a 33rd stream: {code} in {time.perf_counter() - began:.3f} s")


if __name__ == "__main__":
    parser = corpus.parser(__doc__)
    parser.add_argument("test", choices=["throughput", "soak", "limits"])
    parsed = parser.parse_args()
    {"throughput": throughput, "soak": soak, "limits": limits}[parsed.test](parsed)
