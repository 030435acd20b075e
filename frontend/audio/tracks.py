"""Chooses one of a file's audio tracks."""

import re
from collections.abc import Sequence
from typing import Any

from latticework.errors import AudioError
from latticework.frontend.audio.sources import Request, unreadable_error

_DEFAULT = 1  # FFmpeg's AV_DISPOSITION_DEFAULT


def check_track(request: Request, count: int) -> None:
    """Raise `AudioError` if a file with `count` audio tracks lacks the one that is asked for."""
    if not count:
        raise AudioError(f"{request.name}: has no audio track. Give a file with sound.")
    if request.track is not None and not 1 <= request.track <= count:
        raise AudioError(
            f"{request.name}: has no audio track {request.track}. It has {count}, counted from 1. "
            "Choose one that it has, or none."
        )


def choose_track(streams: Sequence[Any], request: Request) -> Any:
    """Return the requested one of FFmpeg's audio streams, or else the default, or else the first.

    A choice that the user has not made gives a warning.
    """
    check_track(request, len(streams))
    numbers = range(1, len(streams) + 1) if request.track is None else [request.track]
    readable = {n: streams[n - 1] for n in numbers if streams[n - 1].codec_context is not None}
    if not readable:
        raise unreadable_error(request.name)
    number = max(readable, key=lambda n: _is_default(readable[n]))
    if len(numbers) > 1:
        # The tag goes into terminals and HTTP headers, so only an ISO code is repeated.
        language = re.fullmatch("(?!und)[a-z]{2,3}", readable[number].language or "")
        request.warn(
            f"the file has {len(streams)} audio tracks, and track {number}"
            f"{f' ({language[0]})' if language else ''} was taken. Choose another with --track, "
            "or with 'track' in a request or the library."
        )
    return readable[number]


def _is_default(stream: Any) -> bool:
    return bool(stream.disposition.value & _DEFAULT)
