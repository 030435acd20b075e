"""Cuts a long utterance into clips, between words that lightly supervised alignment is sure of."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Floats, Ints, Seconds
from latticework.decoder.alignment.result import AlignedWord

MAX_UNCUT_SECONDS = 60
MAX_CLIP_SECONDS = 600

_USUAL_SECONDS, _LONG_SECONDS = 12, 30  # a clip then ends at a pause, and then at any sure word
_PAUSE, _LONG_PAUSE, _MARGIN = 0.15, 2.0, 0.5
_SURE_RUN = 3
_PHONE_SECONDS = 0.04  # the least time that a clip must have for each of its phones


class Piece(NamedTuple):
    """A stretch of an utterance, which says the places `first:end` of its text."""

    first: int
    end: int
    start: Seconds
    stop: Seconds
    guessed: bool = False
    """Whether it was cut by the length of its text alone."""


def cut_at_anchors(found: Mapping[int, AlignedWord], phones: Ints, seconds: Seconds) -> list[Piece]:
    """Divide a text among clips. `found` has some of its places, and `phones` the size of each.

    Long pauses between sure words, with any music or other speech in them, are in no clip.
    """
    count, needed = len(phones), offsets_of(phones) * _PHONE_SECONDS
    times = np.full((count + 2 * _SURE_RUN, 2), np.nan)
    for place, word in found.items():
        times[_SURE_RUN + place] = word.start, word.end
    runs = np.convolve(np.isnan(times[:, 0]), np.ones(_SURE_RUN), "valid") == 0
    times = times[_SURE_RUN:-_SURE_RUN]
    begins_run, ends_run = runs[_SURE_RUN:][:count], runs[1:][:count]
    opening = max(0, times[0, 0] - 2 * _MARGIN) if begins_run[0] else 0
    closing = min(seconds, times[-1, 1] + 2 * _MARGIN) if ends_run[-1] else seconds

    pieces, first, start = list[Piece](), 0, opening
    for place in (1 + np.flatnonzero(ends_run[:-1] & begins_run[1:])).tolist():
        before, after = times[place - 1, 1], times[place, 0]
        pause, length = after - before, before - start
        is_due = length > (_USUAL_SECONDS if pause > _PAUSE else _LONG_SECONDS)
        margin = min(pause / 2, _MARGIN) if pause > _LONG_PAUSE else pause / 2
        fits = needed[place] - needed[first] <= length + margin
        if (is_due or pause > _LONG_PAUSE) and fits:
            pieces.append(Piece(first, place, start, before + margin))
            first, start = place, after - margin
    while pieces and needed[-1] - needed[first] > closing - start:
        first, _, start, *_ = pieces.pop()
    pieces.append(Piece(first, count, start, closing))
    return [part for piece in pieces for part in _divided(piece, times, needed)]


def _divided(piece: Piece, times: Floats, needed: Floats) -> Iterator[Piece]:
    """Halve a piece until it is short enough: at a word that was found, or else by its phones."""
    first, end, start, stop, guessed = piece
    if stop - start <= MAX_CLIP_SECONDS:
        yield piece
        return
    if end - first == 1:
        begin = np.nan_to_num(times[first, 0] - _LONG_PAUSE, nan=start)
        begin = min(max(start, begin), stop - MAX_CLIP_SECONDS)
        yield Piece(first, end, begin, begin + MAX_CLIP_SECONDS, True)
        return
    places = np.arange(first + 1, end)
    said, cuts = needed[places] - needed[first], times[places, 0]
    whole = needed[end] - needed[first]
    usable = (cuts - start >= said) & (stop - cuts >= whole - said)
    if not usable.any():
        cuts, usable, guessed = start + (stop - start) * said / whole, said > 0, True
    chosen = np.where(usable, np.abs(cuts - (start + stop) / 2), np.inf).argmin()
    edges = (first, start), (int(places[chosen]), float(cuts[chosen])), (end, stop)
    for (a, begin), (b, finish) in pairwise(edges):
        yield from _divided(Piece(a, b, begin, finish, guessed), times, needed)
