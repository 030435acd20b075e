"""The stored form of a recording's words. A change here needs a new version of the index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from latticework._types import Floats, Ints
from latticework.decoder.archive.sounds import Sound

BLOCK_BITS = 11
"""Arcs are stored in blocks, by their start in milliseconds without this many low bits."""
TRACK_BITS = 32
"""A place in the archive is a track's number above this many bits of milliseconds."""
MAX_PAUSE = 2000
"""The longest silence inside a phrase, in milliseconds."""
WORD_START = 0x80
"""Marks the first symbol of each of a transcript's words."""

ARC = np.dtype(
    [
        ("start", "<u2"),  # in its block
        ("length", "<u2"),
        ("term", "<u4"),
        ("posterior", "u1"),
        ("transition", "u1"),  # its probability, given its first node
        ("confidence", "u1"),  # the posterior of its term about here, on any arc
    ]
)
POSTING = np.dtype([("start", "<u4"), ("length", "<u2"), ("posterior", "u1"), ("chosen", "u1")])
"""An occurrence of a term. It is `chosen` if it is in the transcript."""

_STEPS = 24  # to a unit of natural logarithm
_PROBABILITIES = np.exp(-np.arange(256) / _STEPS)


@dataclass(frozen=True)
class Track:
    """One channel of a recording, ready to be stored. Its terms are numbered as in `sounds`."""

    channel: int | None
    language: str
    sounds: dict[str, Sound]
    blocks: dict[int, NDArray[np.void]]
    postings: NDArray[np.void]
    """Rows of a `term` and a `posting`, sorted by term."""
    text: str
    """The transcript, with one space between words."""
    times: Ints
    """The middle of each of the transcript's words."""
    symbols: bytes
    """The transcript's phones or letters."""


def quantized(probabilities: Floats) -> Ints:
    """Return probabilities as bytes, on a logarithmic scale."""
    costs = -_STEPS * np.log(np.maximum(probabilities, _PROBABILITIES[-1]))
    return np.asarray(np.rint(costs).clip(0, 255), np.uint8)


def probabilities(stored: Ints) -> Floats:
    """Return the probabilities that `quantized` stored."""
    return _PROBABILITIES[stored]
