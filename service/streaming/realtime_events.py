"""The server's events in OpenAI's Realtime protocol, with the ids that tie a turn's together."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from latticework._types import Seconds
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript
from latticework.service.streaming.deltas import continued_text, logprobs

_BUFFER, _TRANSCRIPTION = "input_audio_buffer", "conversation.item.input_audio_transcription"


def new_id(kind: str) -> str:
    """Return an id that no other session has, since clients keep their items across connections."""
    return f"{kind}_{secrets.token_hex(12)}"


def error_event(body: dict[str, Any]) -> dict[str, Any]:
    """Return the event that reports an HTTP error's body."""
    return {"type": "error", "event_id": new_id("event"), **body}


@dataclass
class Turn:
    """The audio since the last commit, which the next commit makes an item."""

    start: Seconds
    """In the session's audio."""
    id: str = field(default_factory=lambda: new_id("item"))
    speaking: bool = False
    """Whether `speech_started` has been sent, and `speech_stopped` has not."""
    segments: list[Segment] = field(default_factory=list)
    sent: int = 0
    """How many of the segments have had their deltas."""


class RealtimeEvents:
    """Collects the events to send. Each method adds those of one step in a turn."""

    def __init__(self, beta: bool) -> None:
        self.beta = beta
        """Whether to use the beta's names."""
        self.logprobs = False
        self.warnings: list[str] = []
        """They go with the next session event or completed transcript."""
        self._events: list[dict[str, Any]] = []
        self._previous_item: str | None = None

    def take(self) -> list[str]:
        """Return the events so far as JSON, and forget them."""
        events, self._events = self._events, []
        return [json.dumps(event, ensure_ascii=False) for event in events]

    def add(self, kind: str, **fields: Any) -> None:
        """Add an event of any type."""
        self._events.append({"type": kind, "event_id": new_id("event"), **fields})

    def session(self, kind: str, fields: dict[str, Any]) -> None:
        """Describe the session."""
        self.add(kind, session=fields, **self._new_warnings())

    def speech_started(self, turn: Turn, start: Seconds) -> None:
        """Announce a turn's speech, unless that has been done."""
        if not turn.speaking:
            turn.speaking, turn.start = True, max(turn.start, start)
            time = round(1000 * turn.start)
            self.add(f"{_BUFFER}.speech_started", item_id=turn.id, audio_start_ms=time)

    def deltas(self, turn: Turn) -> None:
        """Add a delta for each new segment. Only final words are sent, so none is taken back."""
        for place in range(turn.sent, len(turn.segments)):
            previous = turn.segments[place - 1].words[-1] if place else None
            words = turn.segments[place].words
            text = {"delta": continued_text(previous, words), **self._logprobs(words, previous)}
            self.add(f"{_TRANSCRIPTION}.delta", item_id=turn.id, content_index=0, **text)
        turn.sent = len(turn.segments)

    def commit(self, turn: Turn, end: Seconds, has_intents: bool) -> None:
        """Make the turn an item, and give its transcript."""
        if turn.speaking:
            self.add(f"{_BUFFER}.speech_stopped", item_id=turn.id, audio_end_ms=round(1000 * end))
        previous, self._previous_item = self._previous_item, turn.id
        self.add(f"{_BUFFER}.committed", item_id=turn.id, previous_item_id=previous)
        item = {
            "id": turn.id,
            "object": "realtime.item",
            "type": "message",
            "status": "completed",
            "role": "user",
            "content": [{"type": "input_audio", "transcript": None}],
        }
        for step in ("created",) if self.beta else ("added", "done"):
            self.add(f"conversation.item.{step}", item=item, previous_item_id=previous)
        self.deltas(turn)
        # `Transcript.of` would sort by times, which start again with each configuration.
        transcript = Transcript(tuple(turn.segments), has_intents=has_intents)
        self.add(
            f"{_TRANSCRIPTION}.completed",
            item_id=turn.id,
            content_index=0,
            transcript=transcript.text,
            usage={"type": "duration", "seconds": round(max(0, end - turn.start), 3)},
            languages=[{"code": transcript.language}] if transcript.language else [],
            **self._logprobs(transcript.words),
            **transcript.intent_fields(),
            **self._new_warnings(),
        )

    def _logprobs(self, words: Sequence[Word], previous: Word | None = None) -> dict[str, Any]:
        if not self.logprobs:
            return {}
        return {"logprobs": [token.model_dump() for token in logprobs(words, previous)]}

    def _new_warnings(self) -> dict[str, Any]:
        new, self.warnings = list(dict.fromkeys(self.warnings)), []
        return {"warnings": new} if new else {}
