"""The JSON that the routes answer with."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, Self

from fastapi import Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from latticework._names import letter_name
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.options import Task
from latticework.decoder.transcript import Transcript, text_of
from latticework.service.formats.subtitles import cues
from latticework.service.formats.transcripts import word_objects
from latticework.service.http.forms import DecodingForm
from latticework.service.streaming.deltas import Logprob, continued_text, log_confidence

# Proxies refuse a reply whose headers pass 4 KB.
_MAX_WARNING_HEADERS, _MAX_HEADER_LETTERS = 8, 400


class WordAlternative(BaseModel):
    """Another word that the lattice has at a word's place. An empty one stands for no word."""

    word: str
    confidence: float


class TimedWord(BaseModel):
    """A word with its times in seconds, and the probability that it is right."""

    word: str
    start: float
    end: float
    confidence: float
    channel: int | None = Field(
        default=None, description="From 1, if channels were transcribed apart."
    )
    speaker: str | None = Field(default=None, description="With `diarize`: A, B and so on.")
    alternatives: list[WordAlternative] | None = Field(
        default=None, description="With `word_alternatives`, if the word has any."
    )


class TimedText(BaseModel):
    """One of OpenAI's `segments`: a run of words about as long as a subtitle."""

    id: int
    start: float
    end: float
    text: str
    avg_logprob: float = Field(description="The mean logarithm of the words' confidences.")
    compression_ratio: float
    channel: int | None = None
    speaker: str | None = None
    seek: int = Field(
        default=0, description="This and the rest have no meaning here; clients expect them."
    )
    tokens: list[int] = []
    temperature: float = 0
    no_speech_prob: float = 0


class SpeakerText(BaseModel):
    """One of the `segments` of `diarized_json`."""

    type: Literal["transcript.text.segment"] = "transcript.text.segment"
    id: str
    start: float
    end: float
    text: str
    speaker: str


class Usage(BaseModel):
    """The length of the audio, by which gateways meter a request."""

    type: Literal["duration"] = "duration"
    seconds: int

    @classmethod
    def of(cls, transcript: Transcript) -> Self:
        """Count each second that has begun, apart from the few frames that a codec adds."""
        return cls(seconds=max(1, math.ceil(transcript.duration - 0.1)))


class Alternative(BaseModel):
    """One hypothesis of an n-best list."""

    text: str
    cost: float = Field(description="Its cost above the best path's, in units of LM cost.")


class Trace(BaseModel):
    """How the hypothesis for one stretch of speech changed from pass to pass."""

    start: float
    end: float
    passes: dict[str, str] = Field(description="The best text after each pass, in order.")


class Transcription(BaseModel):
    """A transcript. Only `text` is always present."""

    text: str
    intent: str | None = Field(
        default=None, description="From a model with intents: the command's, or null if it is none."
    )
    slots: dict[str, Any] | None = Field(default=None, description="The intent's values, by name.")
    task: Literal["transcribe"] | None = None
    language: str | None = None
    duration: float | None = None
    words: list[TimedWord] | None = None
    segments: list[TimedText] | None = None
    nbest: list[Alternative] | None = None
    trace: list[Trace] | None = Field(default=None, description="One for each lattice.")
    lattice: dict[str, Any] | None = None
    logprobs: list[Logprob] | None = None
    usage: Usage | None = None
    warnings: list[str] | None = None

    @classmethod
    def of(cls, transcript: Transcript, form: DecodingForm, lattice_id: str | None) -> Self:
        """Build the reply that a form asks for. It has the lattice unless `lattice_id` is None."""
        reply = cls(
            text=transcript.text,
            warnings=list(transcript.warnings) or None,
            **transcript.intent_fields(),
        )
        if form.nbest:
            nbest = transcript.nbest(form.nbest)
            reply.nbest = [Alternative(text=a.text, cost=round(a.cost, 4)) for a in nbest]
        if form.trace:
            reply.trace = [
                Trace(start=s.start, end=s.end, passes=dict(s.trace)) for s in transcript.segments
            ]
        if lattice_id is not None:
            reply.lattice = LatticeFile(lattice_id, transcript.lattices).to_json()
        return reply

    def response(self) -> Response:
        """Return the reply as JSON, without the fields that are None, except a null `intent`."""
        if self.slots is not None and self.intent is None:
            body = to_json({"text": self.text, "intent": None} | self.model_dump(exclude_none=True))
            return Response(body, media_type="application/json")
        return Response(self.model_dump_json(exclude_none=True), media_type="application/json")


class Translation(Transcription):
    """An English translation. Only `text` is always present."""

    task: Literal["translate"] | None = None  # type: ignore[assignment]


class DiarizedTranscription(Transcription):
    """A transcript whose segments name their speakers."""

    task: Task | None = None  # type: ignore[assignment]
    segments: list[SpeakerText] | None = None  # type: ignore[assignment]


def warned(transcript: Transcript, warnings: Iterable[str]) -> Transcript:
    """Return the transcript with these warnings before its own."""
    return replace(transcript, warnings=(*warnings, *transcript.warnings))


def text_responses(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI description of a route that may also answer with these kinds of text."""
    return {200: {"content": {kind: {"schema": {"type": "string"}} for kind in media_types}}}


def with_warnings(response: Response, warnings: tuple[str, ...]) -> Response:
    """Add a `Latticework-Warning` header to the response for each warning, and return it."""
    for warning in warnings[:_MAX_WARNING_HEADERS]:
        printable = re.sub("[^ -~]", "?", warning[:_MAX_HEADER_LETTERS])
        response.headers.append("Latticework-Warning", printable.strip())
    return response


def timed_words(transcript: Transcript) -> list[TimedWord]:
    """Return a transcript's words for a JSON reply."""
    return [TimedWord(**word) for word in word_objects(transcript)]


def timed_texts(transcript: Transcript) -> Iterator[TimedText]:
    """Yield a transcript's subtitle cues as OpenAI's `segments`."""
    previous = None
    for number, cue in enumerate(cues(transcript)):
        text = text_of(cue.words)
        logs = [log_confidence(word) for word in cue.words]
        yield TimedText(
            id=number,
            start=round(cue.words[0].start, 3),
            end=round(cue.words[-1].end, 3),
            # Whisper's clients join segments with nothing between them.
            text=continued_text(previous, cue.words),
            avg_logprob=round(sum(logs) / len(logs), 4),
            compression_ratio=round(len(text.encode()) / len(zlib.compress(text.encode())), 3),
            channel=None if cue.channel is None else cue.channel + 1,
            speaker=cue.speaker,
        )
        previous = cue.words[-1]


def speaker_texts(transcript: Transcript, first_id: int = 0) -> Iterator[SpeakerText]:
    """Yield a transcript's subtitle cues with their speakers.

    Where voices were not told apart, the channels are the speakers: A to Z, and then AA.
    """
    for number, cue in enumerate(cues(transcript), first_id):
        yield SpeakerText(
            id=f"seg_{number}",
            start=round(cue.words[0].start, 3),
            end=round(cue.words[-1].end, 3),
            text=text_of(cue.words),
            speaker=cue.speaker or letter_name(cue.channel or 0),
        )
