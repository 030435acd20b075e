"""Shows a stream's results as they come: as text for a person, or as JSON lines for a program."""

import json
import logging
import shutil
import sys
from abc import ABC, abstractmethod
from threading import RLock
from typing import Any

from latticework.decoder.streaming.wake import Wake
from latticework.decoder.transcript import Segment, Transcript
from latticework.service.formats.transcripts import word_objects

_CLEAR_LINE = "\r\x1b[K"

_log = logging.getLogger(__name__)


class Display(ABC):
    """Writes each result at once. One thread may close it while another writes."""

    def __init__(self, has_intents: bool) -> None:
        self._has_intents, self._partial, self._closed, self._lock = has_intents, "", False, RLock()

    def show(self, events: list[Segment] | list[Segment | Wake], partial: str = "") -> None:
        """Write final results and wakes, and then the partial result if it is new."""
        with self._lock:
            if self._closed:
                return
            for event in events:
                if isinstance(event, Wake):
                    self._write_wake(event)
                else:
                    self._write_final(self._final_object(event))
                self._partial = ""
            if partial != self._partial:
                self._write_partial(partial)
                self._partial = partial

    def close(self) -> None:
        """Write a partial result that has had no final one in its place, and then nothing more."""
        with self._lock:
            if self._partial and not self._closed:
                empty = self._final_object(Segment(0, 0, (), complete=False))
                self._write_final(empty | {"text": self._partial, "start": None, "end": None})
            self._closed = True

    def _final_object(self, segment: Segment) -> dict[str, Any]:
        transcript = Transcript((segment,), has_intents=self._has_intents)
        return {
            "text": segment.text,
            "start": round(segment.start, 3),
            "end": round(segment.end, 3),
            "words": word_objects(transcript),
            "complete": segment.complete,
            "language": segment.language,
            **transcript.intent_fields(),
        }

    @abstractmethod
    def _write_partial(self, text: str) -> None: ...

    @abstractmethod
    def _write_final(self, result: dict[str, Any]) -> None: ...

    @abstractmethod
    def _write_wake(self, wake: Wake) -> None: ...


class JsonDisplay(Display):
    """Prints an object a line, which has `partial`, `text` or `wake`."""

    def _write_partial(self, text: str) -> None:
        self._write_final({"partial": text})

    def _write_final(self, result: dict[str, Any]) -> None:
        print(json.dumps(result, ensure_ascii=False), flush=True)

    def _write_wake(self, wake: Wake) -> None:
        times = {"start": round(wake.start, 3), "end": round(wake.end, 3)}
        self._write_final({"wake": wake.phrase, **times, "confidence": round(wake.confidence, 3)})


class TextDisplay(Display):
    """Prints a line for each final result. Partial ones are redrawn on a terminal."""

    def _write_partial(self, text: str) -> None:
        if sys.stderr.isatty():
            # A line that wraps cannot be redrawn, and a letter outside ASCII may take two columns.
            room = (shutil.get_terminal_size().columns - 1) // (1 if text.isascii() else 2)
            shown = "".join(filter(str.isprintable, text))[-max(room, 1) :]
            print(_CLEAR_LINE + shown, end="", file=sys.stderr, flush=True)

    def _write_final(self, result: dict[str, Any]) -> None:
        self._write_partial("")
        print(result["text"], flush=True)

    def _write_wake(self, wake: Wake) -> None:
        self._write_partial("")
        _log.info("Heard '%s'.", wake.phrase)
