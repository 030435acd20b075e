"""A transcription as OpenAI's server-sent events, which are sent while the audio is decoded."""

import asyncio
import json
from collections.abc import Callable, Sequence
from typing import Any

from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Transcript
from latticework.errors import Cancelled, InputError
from latticework.service.http.admission import log_fault
from latticework.service.http.errors import error_body, server_fault
from latticework.service.http.forms import TranscriptionForm
from latticework.service.http.replies import speaker_texts, with_warnings
from latticework.service.http.state import run_in_thread
from latticework.service.runtime.service import Service
from latticework.service.streaming.deltas import continued_text, logprobs

Transcribe = Callable[[Callable[[], bool], Callable[[Transcript], object] | None], Transcript]
"""Takes a function that says when to give up, and one that receives each finished part."""


class TranscriptEvents(Response):
    """Sends a `transcript.text.delta` for each finished part, and then `transcript.text.done`.

    With `diarized_json` or `diarize`, its `transcript.text.segment` events follow each delta.

    The headers wait for the first words, so that bad audio still gets its error status. A later
    error is the last event, which OpenAI's clients raise.
    """

    media_type = "text/event-stream"

    def __init__(
        self, service: Service, request: Request, form: TranscriptionForm, transcribe: Transcribe
    ) -> None:
        # Without the second header, nginx holds the events back until the last.
        super().__init__(headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})
        del self.headers["content-length"]
        self._service, self._request, self._transcribe = service, request, transcribe
        self._form, self._segments = form, 0
        self._last_word: Word | None = None
        self._header_warnings: tuple[str, ...] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Decode the audio on a request thread, and relay its parts."""
        loop, parts = asyncio.get_running_loop(), asyncio.Queue[Transcript | None]()

        def work(cancelled: Callable[[], bool]) -> Transcript:
            return self._transcribe(
                cancelled, lambda part: loop.call_soon_threadsafe(parts.put_nowait, part)
            )

        job = asyncio.ensure_future(run_in_thread(self._service, self._request, work))
        job.add_done_callback(lambda _: parts.put_nowait(None))
        try:
            while (part := await parts.get()) is not None:
                if part.words:
                    await self._send_delta(send, part)
            last = await self._done(send, job.result())
        except Exception as error:
            if self._header_warnings is None:
                raise
            if not (expected := isinstance(error, InputError | Cancelled)):
                log_fault(error)
            last = error_body(error if expected else server_fault())
        finally:
            job.cancel()
        await _send_event(send, last, more=False)

    async def _send_delta(self, send: Send, part: Transcript) -> None:
        if self._header_warnings is None:
            self._header_warnings = part.warnings
            headers = with_warnings(self, part.warnings).raw_headers
            await send({"type": "http.response.start", "status": 200, "headers": headers})
        previous, self._last_word = self._last_word, part.words[-1] if part.words else None
        delta = {"type": "transcript.text.delta", "delta": continued_text(previous, part.words)}
        await _send_event(send, delta | self._logprobs(part.words, previous), more=True)
        if self._form.wants_speakers:
            for segment in speaker_texts(part, self._segments):
                self._segments += 1
                await _send_event(send, segment.model_dump(), more=True)

    def _logprobs(self, words: Sequence[Word], previous: Word | None = None) -> dict[str, Any]:
        if not self._form.wants_logprobs:
            return {}
        return {"logprobs": [token.model_dump() for token in logprobs(words, previous)]}

    async def _done(self, send: Send, transcript: Transcript) -> dict[str, Any]:
        """Return the last event, with any warnings that came too late for the headers."""
        if self._header_warnings is None:
            await self._send_delta(send, transcript)
        late = [note for note in transcript.warnings if note not in (self._header_warnings or ())]
        event: dict[str, Any] = {"type": "transcript.text.done", "text": transcript.text}
        event |= self._logprobs(transcript.words) | transcript.intent_fields()
        return event | {"warnings": late} if late else event


async def _send_event(send: Send, event: dict[str, Any], more: bool) -> None:
    body = f"data: {json.dumps(event)}\n\n".encode()
    await send({"type": "http.response.body", "body": body, "more_body": more})
