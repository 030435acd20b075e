import builtins
import json
import signal
import subprocess
import sys
from concurrent.futures import Future
from threading import Event
from types import SimpleNamespace

import pytest
import soundfile
import soxr

from latticework import Intent, Recognizer
from latticework.decoder.pipeline import Pipeline
from latticework.service.live import listening
from latticework.service.live.display import JsonDisplay
from support.in_process import command
from support.outside import SAMPLE, SPOKEN

SAMPLES = soundfile.read(SAMPLE, dtype="int16")[0]
LISTEN = [sys.executable, "-m", "latticework", "listen"]


class PortAudioError(Exception):
    pass


class RawInputStream:
    """Records the sample and two seconds of silence, and is then unplugged."""

    active = False

    def __init__(self, *, samplerate, blocksize, device, channels, dtype, callback):
        assert (device, channels, dtype) == (1, 1, "int16")
        data = soxr.resample(SAMPLES, 16_000, samplerate).tobytes() + bytes(4 * samplerate)
        self.blocks = [data[n : n + 2 * blocksize] for n in range(0, len(data), 2 * blocksize)]
        self.callback = callback

    def start(self):
        for block in self.blocks:
            status = SimpleNamespace(input_overflow=False)
            self.callback(memoryview(block), len(block) // 2, None, status)

    def close(self):
        self.blocks = []


def query_devices(device=None, kind=None):
    devices = [
        {"name": "Speaker", "max_input_channels": 0, "default_samplerate": 48_000.0},
        {"name": "USB", "max_input_channels": 1, "default_samplerate": 48_000.0},
    ]
    if kind and device != 1:
        raise ValueError(f"No input device matching {device!r}")
    return devices[device] if kind else devices


@pytest.fixture
def microphone(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", sys.modules[__name__])


def test_a_microphone_with_a_wake_phrase_and_intents(microphone, monkeypatch, capsys):
    monkeypatch.setattr(Recognizer, "has_intents", True)
    monkeypatch.setattr(Pipeline, "_intent", lambda self, segment: Intent("Sail", {"knots": 3}))
    flags = "--device", 1, "--format", "json", "--wake", "the old captain"
    status, messages = command("listen", *flags)
    wake, *partials, final = map(json.loads, capsys.readouterr().out.splitlines())
    assert wake["wake"] == "the old captain"
    assert {key for partial in partials for key in partial} == {"partial"}
    assert final["text"].split()[:3] == SPOKEN.split()[3:6]
    assert (final["intent"], final["slots"]) == ("Sail", {"knots": 3})
    assert status == 1
    assert "it has stopped" in messages


def test_devices(microphone, capsys):
    assert command("listen", "--list-devices")[0] == 0
    assert capsys.readouterr().out == "1 USB\n"
    status, message = command("listen", "--device", "headset")
    assert status == 1
    assert "'headset' cannot record" in message


@pytest.mark.parametrize(("error", "remedy"), [(ImportError, "'live'"), (OSError, "PortAudio")])
def test_a_missing_library(error, remedy, monkeypatch):
    usual = builtins.__import__

    def failing(name, *rest, **more):
        if name == "sounddevice":
            raise error
        return usual(name, *rest, **more)

    monkeypatch.setattr(builtins, "__import__", failing)
    status, message = command("listen", "--device", 1)
    assert status == 1
    assert remedy in message


def test_standard_input_as_text(english):
    data = soxr.resample(SAMPLES, 16_000, 22_050).tobytes()
    done = subprocess.run([*LISTEN, "--rate", "22050"], input=data, capture_output=True, timeout=60)
    assert (done.returncode, done.stdout.decode(), done.stderr) == (0, SPOKEN + "\n", b"")


def test_ctrl_c_gives_the_last_words(english):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*LISTEN, "--rate", "16000", "--format", "json"], **pipes) as process:
        process.stdin.write(SAMPLES[:30_000].tobytes())
        process.stdin.flush()
        next(line for line in process.stdout if b"old captain" in line)
        process.send_signal(signal.SIGINT)
        last = json.loads(process.stdout.readlines()[-1])
    assert process.returncode == 130
    assert "old captain" in last["text"]


def test_a_partial_result_stands_for_a_final_one_that_is_too_slow(monkeypatch, capsys):
    display, finishing, closed = JsonDisplay(has_intents=True), Event(), Event()
    close = display.close
    monkeypatch.setattr(display, "close", lambda: (close(), closed.set()))
    monkeypatch.setattr(listening, "_LAST_WORDS_SECONDS", 0)

    def finish():
        finishing.set()
        closed.wait(30)
        return []

    def interrupted(future):
        finishing.wait(30)
        raise KeyboardInterrupt

    monkeypatch.setattr(Future, "result", interrupted)
    stream = SimpleNamespace(feed=lambda chunk: [], partial="turn on", finish=finish)
    source = SimpleNamespace(chunks=lambda stop: [b""])
    with pytest.raises(KeyboardInterrupt):
        listening.listen_to(source, stream, display, partials=True)
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (last["text"], last["complete"], last["intent"]) == ("turn on", False, None)


@pytest.mark.parametrize(
    "flags", [["--rejection", 1], ["--class", "name"], ["--wake-threshold", 0.3], ["--rate", 0]]
)
def test_wrong_usage(flags):
    assert command("listen", *flags)[0] == 2
