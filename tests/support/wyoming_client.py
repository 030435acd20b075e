"""A blocking Wyoming client, from the `wyoming` package's own events and framing."""

import socket
from contextlib import contextmanager

from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import read_event, write_event

from support import tones
from support.server import free_port, serving


def pcm(samples):
    return (samples * 32767).astype("<i2").tobytes()


def spoken(text):
    return pcm(tones.speak(text.split())[0])


class Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.file = self.socket.makefile("rwb")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.file.close()
        self.socket.close()

    def send(self, *events):
        for event in events:
            write_event(event.event(), self.file)

    def read(self):
        return read_event(self.file)

    def speak(self, audio, rate=16_000, width=2, channels=1, **request):
        self.send(Transcribe(**request), AudioStart(rate, width, channels))
        for start in range(0, len(audio), 3001):
            self.send(AudioChunk(rate, width, channels, audio[start : start + 3001]))

    def stop(self):
        self.send(AudioStop())
        event = self.read()
        assert Transcript.is_type(event.type), event
        return Transcript.from_event(event).text


def transcribe(server, audio, *format, **request):
    with Client(server.wyoming) as client:
        client.speak(audio, *format, **request)
        return client.stop()


@contextmanager
def serving_wyoming(*arguments, **options):
    port = free_port()
    with serving(*arguments, "--wyoming", f"tcp://127.0.0.1:{port}", **options) as server:
        server.wyoming = port
        yield server
