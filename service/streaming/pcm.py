"""Gets 16-bit PCM from the bytes that a client streams, and notices other encodings."""

import io
import re
import struct
from functools import cache

import numpy as np
import soundfile
from numpy.typing import NDArray

from latticework.errors import AudioError

# Each is too long to begin raw samples by chance.
_FILE = re.compile(
    rb"fLaC|OggS|\x1a\x45\xdf\xa3|....(ftyp|moov|mdat)|FORM....AIF[FC]|RIFF....AVI |RIFX....WAVE"
    rb"|ID3[\x02-\x04]\0.[\0-\x7f]{4}|#!AMR|\x30\x26\xb2\x75\x8e\x66|caff\0\x01|\.snd\0|NIST_1A"
    rb"|riff\x2e\x91|wvpk|FLV\x01.\0\0\0\x09|\0\0\x01\xba[\x21\x44]\0[\x01\x04]\0"
    rb"|\x47\x40[\0\x11].{185}\x47.{187}\x47",
    re.DOTALL,
)
_WAV = re.compile(rb"(RIFF|RF64)....WAVE", re.DOTALL)
_WAV_START_BYTES, _MAX_WAV_HEADER_BYTES = 12, 1 << 20
_PCM, _EXTENSIBLE = 1, 0xFFFE
_HEAD_BYTES = 1 << 14
_CHAINED_FRAMES = 4
# MPEG audio's bit rates in kbit/s, by whether it is MPEG-1, and whether it is layer III.
_LOW_BIT_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_BIT_RATES = {
    (True, True): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (True, False): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
}
_BLOCK_SAMPLES = 8000
# Misread bytes are both loud and rough: their samples, and the steps between them, are this large.
_NOISE_LEVEL = 0.25 * 2**15
_NOISE = (
    "the audio is close to full scale throughout, so it is badly clipped or is not 16-bit "
    "little-endian PCM. Convert floats, G.711 or compressed audio to that before sending it."
)


class PcmReader:
    """Takes the bytes of one stream, in chunks of any size. Many clients send a whole file."""

    def __init__(self) -> None:
        self.wav_rate: int | None = None
        """The sample rate in the WAV header, if the stream began with one."""
        self.warning: str | None = None
        """Set once the bytes seem to be in another encoding that has no header."""
        self._head = self._block = b""
        self._header: bytes | None = b""  # None once the samples have begun

    def read(self, data: bytes) -> bytes:
        """Return the samples among these bytes. Raise `AudioError` for a file of another format."""
        if len(self._head) < _HEAD_BYTES:
            self._head += data[: _HEAD_BYTES - len(self._head)]
            if _FILE.match(self._head) or _has_frames(self._head):
                raise AudioError(
                    "The stream is a compressed file, or another that is not WAV. Upload it to "
                    "/v1/audio/transcriptions, or convert it."
                )
        if self._header is not None:
            data = self._after_header(self._header + data)
        if self.warning is None:
            self._check_level(data)
        return data

    def _after_header(self, data: bytes) -> bytes:
        start: int | None = 0
        if _WAV.match(data):
            start = self._read_wav_header(data)
        elif len(data) < _WAV_START_BYTES and data[:4] in (b"RIFF"[: len(data)], b"RF64"):
            start = None
        self._header = data if start is None else None
        return b"" if start is None else data[start:]

    def _read_wav_header(self, data: bytes) -> int | None:
        """Return where the samples start, or None if the header is not yet whole."""
        place, rate = _WAV_START_BYTES, None
        while place + 8 <= len(data):
            name, size = struct.unpack_from("<4sI", data, place)
            place += 8
            if name == b"data" and rate is not None:
                self.wav_rate = rate
                return place
            if name == b"data" or place + size > _MAX_WAV_HEADER_BYTES:
                raise AudioError("The WAV stream's header is damaged, or over 1 MB.")
            if name == b"fmt " and place + size <= len(data):
                rate = _wav_rate(data[place : place + size])
            place += size + size % 2
        return None

    def _check_level(self, data: bytes) -> None:
        data = self._block + data
        count = len(data) // (2 * _BLOCK_SAMPLES) * _BLOCK_SAMPLES
        blocks = np.frombuffer(data, "<i2", count).reshape(-1, _BLOCK_SAMPLES)
        self._block = data[2 * count :]
        loud = blocks[np.abs(blocks, dtype=np.float32).mean(axis=1) > _NOISE_LEVEL]
        if (np.abs(np.diff(loud.astype(np.float32))).mean(axis=1) > _NOISE_LEVEL).any():
            self.warning = _NOISE


def expand_g711(data: bytes, law: str) -> bytes:
    """Return the 16-bit PCM of G.711 samples, whose `law` is `ULAW` or `ALAW`."""
    return _g711_table(law)[np.frombuffer(data, np.uint8)].tobytes()


@cache
def _g711_table(law: str) -> NDArray[np.int16]:
    codes = io.BytesIO(bytes(range(256)))
    raw = {"format": "RAW", "subtype": law, "samplerate": 8000, "channels": 1}
    return np.asarray(soundfile.read(codes, dtype="int16", **raw)[0], "<i2")


def _wav_rate(fmt: bytes) -> int:
    encoding, channels, rate, bits, extended = struct.unpack_from("<HHI6xH8xH", fmt + bytes(26))
    if (extended if encoding == _EXTENSIBLE else encoding, channels, bits) != (_PCM, 1, 16):
        raise AudioError("The WAV stream is not 16-bit mono.")
    return int(rate)


def _has_frames(data: bytes) -> bool:
    """Return whether the data begins with MP3 or AAC frames, each where the last one ends.

    One header is no evidence, since it is also two ordinary samples.
    """
    place = 0
    for _ in range(_CHAINED_FRAMES):
        header = data[place : place + 6]
        if len(header) < 6 or header[:2] != data[:2] or not (size := _frame_bytes(header)):
            return False
        place += size
    return True


def _frame_bytes(header: bytes) -> int:
    """Return the length of an ADTS frame, or an MPEG layer II or III frame; 0 if it is neither."""
    if header[0] != 0xFF or header[1] < 0xE0:
        return 0
    version, layer = header[1] >> 3 & 3, header[1] >> 1 & 3
    if version >= 2 and layer == 0:
        size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
        return size if size > 7 and header[2] >> 2 & 15 < 13 else 0
    bit_rate, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer not in (1, 2) or bit_rate in (0, 15) or rate == 3:
        return 0
    is_mpeg1, is_layer3 = version == 3, layer == 1
    kilobits = _BIT_RATES.get((is_mpeg1, is_layer3), _LOW_BIT_RATES)[bit_rate - 1]
    hertz = (44100, 48000, 32000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    samples = 576 if is_layer3 and not is_mpeg1 else 1152
    return samples * 125 * kilobits // hertz + padding
