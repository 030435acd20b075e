"""Beeps in media files, and the times at which they are heard."""

import numpy as np

from latticework.frontend.audio.reading import open_audio

RATE = 16_000


def beep(seconds=2, rate=48_000, pitch=440):
    """FFmpeg's arguments for an input that is one tone."""
    return ["-f", "lavfi", "-i", f"sine=f={pitch}:r={rate}:d={seconds}"]


def picture(seconds):
    return ["-f", "lavfi", "-i", f"color=s=32x32:r=5:d={seconds}"]


def read(audio, channel=None, **options):
    """The samples and the warnings."""
    with open_audio(audio, **options) as recording:
        return np.concatenate(list(recording.blocks(RATE, channel))), recording.warnings


def edges(samples):
    """The times at which sound starts and stops, in turn."""
    frames = samples[: len(samples) // 160 * 160].reshape(-1, 160)
    return (np.flatnonzero(np.diff(np.r_[0, np.abs(frames).max(1) > 0.03, 0])) / 100).tolist()


def pitch(samples, start=0.5):
    """The frequency of the loudest tone in the half second from `start`."""
    return 2 * int(np.abs(np.fft.rfft(samples[round(start * RATE) :][: RATE // 2])).argmax())
