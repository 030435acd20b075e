"""16-bit mono PCM from a microphone, through `sounddevice` and PortAudio."""

import logging
from collections.abc import Iterator
from contextlib import closing
from queue import Empty, Full, Queue
from threading import Event
from typing import Any

from latticework.errors import AudioError, LatticeworkError
from latticework.service.live.source import CHUNK_SECONDS, POLL_SECONDS

_PIPE = "Or pipe audio in: arecord -q -r 16000 -f S16_LE | latticework listen --rate 16000"
_BACKLOG_SECONDS = 60

_log = logging.getLogger(__name__)


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise LatticeworkError(
            f"A microphone needs sounddevice. Install the extra 'live'. {_PIPE}"
        ) from None
    except OSError:
        raise LatticeworkError(
            f"A microphone needs PortAudio. Install it (libportaudio2 on Debian). {_PIPE}"
        ) from None
    return sounddevice


def input_devices() -> list[tuple[int, str]]:
    """Return the number and the name of each device that can record."""
    devices = enumerate(_sounddevice().query_devices())
    return [(number, device["name"]) for number, device in devices if device["max_input_channels"]]


class Microphone:
    """An input device, by its number or a part of its name. None is the system's default."""

    def __init__(self, device: str | None, rate: int | None) -> None:
        self._library, self._asked = _sounddevice(), device
        self._device = int(device) if device and device.isdecimal() else device
        try:
            about = self._library.query_devices(self._device, "input")
        except (ValueError, OverflowError, self._library.PortAudioError) as error:
            raise self._failure(error) from None
        self._name = about["name"]
        # Many devices record only at their own rate.
        self.rate = rate or round(about["default_samplerate"])

    def chunks(self, stop: Event) -> Iterator[bytes]:
        """Record until `stop` is set, and then give what is still waiting."""
        waiting, lost = Queue[bytes](round(_BACKLOG_SECONDS / CHUNK_SECONDS)), Event()

        def keep(data: Any, frames: int, time: object, status: Any) -> None:
            try:
                waiting.put_nowait(bytes(data))
            except Full:
                lost.set()
            if status.input_overflow:
                lost.set()

        size, warned = round(self.rate * CHUNK_SECONDS), False
        form = {"samplerate": self.rate, "blocksize": size, "channels": 1, "dtype": "int16"}
        try:
            stream = self._library.RawInputStream(device=self._device, callback=keep, **form)
            with closing(stream):
                stream.start()
                _log.info("Listening to %s. Ctrl-C stops.", self._name)
                while not stop.is_set():
                    try:
                        yield waiting.get(timeout=POLL_SECONDS)
                    except Empty:
                        if not stream.active:
                            raise self._failure("it has stopped") from None
                    if lost.is_set() and not warned:
                        warned = True
                        _log.warning("audio was lost, since recognition is too slow for it here.")
        except self._library.PortAudioError as error:
            raise self._failure(error) from None
        while not waiting.empty():
            yield waiting.get()

    def _failure(self, reason: object) -> AudioError:
        name = "The default microphone" if self._asked is None else f"The device '{self._asked}'"
        return AudioError(
            f"{name} cannot record ({reason}). Give --device one that --list-devices shows."
        )
