"""16-bit mono PCM from standard input, raw or with a WAV header."""

import logging
import os
import select
import stat
from collections.abc import Iterator
from threading import Event

from latticework.errors import AudioError
from latticework.service.live.source import CHUNK_SECONDS, POLL_SECONDS
from latticework.service.streaming.pcm import PcmReader

_DEFAULT_RATE = 16_000
_READ_BYTES = 1 << 14
_CONVERT = "Convert it: ffmpeg -i FILE -f s16le -ac 1 -ar 16000 - | latticework listen --rate 16000"

_log = logging.getLogger(__name__)


def is_redirected() -> bool:
    """Return whether standard input is a pipe or a file."""
    try:
        mode = os.fstat(0).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)


class StandardInput:
    """Standard input. Making it waits for the first samples, since a header may give their rate."""

    def __init__(self, rate: int | None) -> None:
        self._reader, self._first = PcmReader(), b""
        while not self._first:
            if (pcm := self._read()) is None:
                raise AudioError("Standard input has no audio. Check the command that writes it.")
            self._first = pcm
        self.rate = self._reader.wav_rate or rate or _DEFAULT_RATE
        if not (rate or self._reader.wav_rate):
            _log.warning("the audio is taken to be at %d Hz. Give --rate.", self.rate)

    def chunks(self, stop: Event) -> Iterator[bytes]:
        """Yield chunks of one size, so that partial results do not depend on the pipe's timing."""
        size, data, warned = 2 * round(self.rate * CHUNK_SECONDS), self._first, False
        while not stop.is_set():
            if len(data) >= size:
                yield data[:size]
                data = data[size:]
            elif select.select([0], [], [], POLL_SECONDS)[0]:
                if (pcm := self._read()) is None:
                    break
                data += pcm
            if self._reader.warning and not warned:
                warned = True
                _log.warning("%s", self._reader.warning)
        yield data[: len(data) // 2 * 2]

    def _read(self) -> bytes | None:
        """Return the next samples' bytes, or None at the end."""
        try:
            return self._reader.read(data) if (data := os.read(0, _READ_BYTES)) else None
        except AudioError:
            raise AudioError(f"Standard input is not 16-bit mono PCM. {_CONVERT}") from None
