"""The multipart form fields that the POST routes take."""

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from fastapi import Request, UploadFile
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from latticework.decoder.options import MAX_SPEAKERS, MAX_WORD_ALTERNATIVES, Channels, Passes, Style
from latticework.models.commands import ClassValues
from latticework.models.settings import Preset
from latticework.service.formats import alignments, transcripts
from latticework.service.formats.output_format import media_types
from latticework.service.http.errors import ApiError
from latticework.service.runtime.choices import unknown_field_warnings
from latticework.service.runtime.settings import MAX_NBEST
from latticework.service.streaming.fields import Boost, Classes, Rejection

if TYPE_CHECKING:
    TranscriptResponseFormat = str
    AlignmentResponseFormat = str
else:
    # OpenAI's first three formats lead, in its order. A Literal drops repeats.
    TranscriptResponseFormat = Literal[
        "json", "text", "verbose_json", *media_types(transcripts.FORMATS), "diarized_json"
    ]
    AlignmentResponseFormat = Literal["json", *media_types(alignments.FORMATS)]
Granularities = list[Literal["word", "segment"]]

_CLASSES = TypeAdapter[Any](Classes)
_CLASS_ENTRY = re.compile(r"classes\[([^][]+)](\[\d*])?")


def _entries(values: list[str]) -> list[str]:
    """Flatten a list field, which may be repeated, a JSON array, or split by commas or newlines."""
    entries = []
    for value in values:
        if re.match(r'\s*\[\s*["\]]', value):
            try:
                parts = json.loads(value)
                "".join(parts).encode()
            except (ValueError, TypeError, RecursionError):
                raise ValueError("this is not a JSON array of strings") from None
        else:
            parts = re.split(r"[,\r\n]", value)
        entries += [part.strip() for part in parts if part.strip()]
    return entries


def _classes_error(cause: str) -> ApiError:
    return ApiError(400, f"'classes': {cause}.", "invalid_value", "classes")


Entries = Annotated[list[str], AfterValidator(_entries)]


class _ModelForm(BaseModel):
    """The field that every form has: the model to use."""

    model_config = ConfigDict(allow_inf_nan=False)

    model: str | None = Field(
        None,
        description="A name from `/v1/models`. Absent, or any other name of OpenAI's or Whisper's, "
        "the default model.",
    )

    async def ignored_fields(self, request: Request) -> tuple[str, ...]:
        """Return warnings that name the request's fields which this form does not read."""
        known = [field.alias or name for name, field in type(self).model_fields.items()]
        given = (name for name, value in (await request.form()).multi_items() if value != "")
        if "classes" in known:
            given = (name for name in given if not _CLASS_ENTRY.fullmatch(name))
        warnings = unknown_field_warnings(given, known)
        if in_address := [name for name in known if name in request.query_params]:
            warnings += (f"'{in_address[0]}' was ignored in the address. Send it in the form.",)
        return warnings


Track = Annotated[int | None, Field(ge=1, description="Which audio track to take, from 1.")]


class AlignmentForm(_ModelForm):
    """A recording and the text to align with it."""

    file: UploadFile = Field(description="The audio.")
    text: UploadFile | str = Field(description="Plain text, SRT or VTT; over 1 MB, as a file.")
    response_format: AlignmentResponseFormat = "json"
    language: str | None = Field(None, description="For reading numbers, in place of the model's.")
    track: Track = None
    exact: bool = Field(False, description="The text is what was said: time and score every word.")
    lexicon: UploadFile | str | None = Field(
        None, description="Pronunciations to add to the model's, one on each line."
    )


class DecodingForm(_ModelForm):
    """The fields that transcription and rescoring share."""

    passes: Passes = Field("all", description="The rescoring to do.")
    nbest: int = Field(0, ge=0, le=MAX_NBEST, description="How many alternatives to return.")
    lm_weight: float | None = Field(None, ge=0.001, le=1000, description="In place of the model's.")
    word_penalty: float | None = Field(None, ge=-1000, le=1000, description="A cost for each word.")
    trace: bool = Field(False, description="Return each segment's text after each pass.")
    track: Track = None


class TranscriptionForm(DecodingForm):
    """OpenAI's transcription or translation request, with further fields of ours."""

    file: UploadFile = Field(description="The audio.")
    response_format: TranscriptResponseFormat = "json"
    preset: Preset | None = Field(
        None, description="Trades time for errors, in place of the server's."
    )
    granularities: Granularities = Field(
        [], alias="timestamp_granularities[]", description="`segment` alone leaves out the words."
    )
    stream: bool = Field(
        False, description="Answer with server-sent events, as the text is decoded."
    )
    language: str | None = Field(
        None, description="The speech's language, such as `de`. Absent, Whisper detects it."
    )
    prompt: str | None = Field(
        None, description="Text whose style and names Whisper follows. Other models ignore it."
    )
    temperature: float | None = Field(None, description="Accepted and not used.")
    lattice: bool = Field(
        False, description="Return the lattice, as `/v1/lattices/rescore` takes it."
    )
    hotwords: Entries = Field(
        [],
        description="Words or phrases to favour, new ones too. Phones may follow: `gif /JH IH F/`.",
    )
    hotword_boost: Boost = Field(0, description="More favour, or less.")
    phrases: Entries = Field([], description="The whole grammar. Other speech gives `[unk]`.")
    rejection: Rejection | None = Field(
        None, description="Speech less likely than this to be in the grammar gives `[unk]`."
    )
    classes: str | None = Field(
        None, description='Lists in place of the model\'s, as JSON: `{"name": ["desk lamp"]}`.'
    )
    channels: Channels = Field("mix", description="`separate` transcribes each channel apart.")
    diarize: bool = Field(
        False, description="Tell the speakers apart. `diarized_json` and `rttm` imply it."
    )
    num_speakers: int | None = Field(
        None, ge=1, le=MAX_SPEAKERS, description="How many people speak. It implies `diarize`."
    )
    style: Style | None = Field(
        None, description="`written` has capitals, punctuation and digits; `spoken` has none."
    )
    word_alternatives: int = Field(
        0, ge=0, le=MAX_WORD_ALTERNATIVES, description="How many alternatives each word has."
    )
    keywords: Entries = Field([], description="OpenAI's name for `hotwords`. The two are joined.")
    languages: Entries = Field([], description="The possible languages. One is as `language`.")
    include: Entries = Field([], description="`logprobs` adds each word's log confidence.")
    chunking_strategy: str | None = Field(
        None, description="Accepted and not used: audio is always cut at its pauses."
    )
    known_speaker_names: list[str] = Field([], description="Not used: speakers are A, B and so on.")
    known_speaker_references: SkipJsonSchema[list[UploadFile | str]] = []
    # OpenAI's clients add brackets to the name of any list, and other clients do not.
    other_hotwords: SkipJsonSchema[Entries] = Field([], alias="hotwords[]")
    other_phrases: SkipJsonSchema[Entries] = Field([], alias="phrases[]")
    other_keywords: SkipJsonSchema[Entries] = Field([], alias="keywords[]")
    other_languages: SkipJsonSchema[Entries] = Field([], alias="languages[]")
    other_include: SkipJsonSchema[Entries] = Field([], alias="include[]")
    other_granularities: SkipJsonSchema[Entries] = Field([], alias="timestamp_granularities")
    other_names: SkipJsonSchema[list[str]] = Field([], alias="known_speaker_names[]")
    other_references: SkipJsonSchema[list[UploadFile | str]] = Field(
        [], alias="known_speaker_references[]"
    )
    chunking_type: SkipJsonSchema[str | None] = Field(None, alias="chunking_strategy[type]")

    @model_validator(mode="after")
    def _join_lists(self) -> Self:
        for name in ("hotwords", "phrases", "keywords", "languages", "include", "granularities"):
            setattr(self, name, getattr(self, name) + getattr(self, f"other_{name}"))
            setattr(self, f"other_{name}", [])
        self.hotwords, self.keywords = self.hotwords + self.keywords, []
        return self

    @property
    def is_json(self) -> bool:
        """Whether the reply is one JSON object."""
        return not self.stream and self.response_format.endswith("json")

    @property
    def diarizes(self) -> bool:
        """Whether voices are to be told apart. For `diarized_json`, separate channels will do."""
        if self.diarize or self.num_speakers:
            return True
        if self.response_format == "diarized_json":
            return self.channels != "separate"
        writer = transcripts.FORMATS.get(self.response_format)
        return writer is not None and writer.needs_speakers

    @property
    def wants_speakers(self) -> bool:
        """Whether JSON and events are to have segments that name their speakers."""
        return self.diarizes or self.response_format == "diarized_json"

    @property
    def wants_logprobs(self) -> bool:
        """Whether the reply is to have the words' log confidences."""
        return "logprobs" in self.include

    async def given_classes(self, request: Request) -> dict[str, ClassValues]:
        """Return the classes from JSON, and from the fields that OpenAI's clients make of a dict.

        Those are `classes[NAME][]`. An object so flattened has lost its types, and is refused.
        """
        entries: dict[str, list[str]] = {}
        for name, value in (await request.form()).multi_items():
            if (entry := _CLASS_ENTRY.fullmatch(name)) and isinstance(value, str):
                entries.setdefault(entry[1], []).append(value)
            elif name.startswith("classes["):
                raise _classes_error("objects cannot be sent as separate fields. Send JSON text")
        try:
            text = (self.classes or "{}").removeprefix("\N{BYTE ORDER MARK}")
            return {**_CLASSES.validate_json(text), **entries}
        except ValidationError as error:
            raise _classes_error(error.errors()[0]["msg"]) from None

    def unmet_fields(self) -> Iterator[str]:
        """Yield a warning for each field that has no effect on this kind of reply."""
        if set(self.include) - {"logprobs"}:
            yield "'include' knows only 'logprobs', so its other values were ignored."
        if self.wants_logprobs and not (self.is_json or self.stream):
            yield "'include' was ignored, since only JSON and events can hold logprobs."
        if self.granularities and (self.stream or self.response_format != "verbose_json"):
            yield "'timestamp_granularities' was ignored. It needs verbose_json, without 'stream'."
        if self.stream and self.response_format not in ("json", "text", "diarized_json"):
            yield f"'stream' sends events of plain text, not {self.response_format}."
        if self.word_alternatives and (self.stream or self.response_format != "verbose_json"):
            yield "'word_alternatives' was ignored. It needs verbose_json, without 'stream'."
        names = [*self.known_speaker_names, *self.other_names]
        if any([*names, *self.known_speaker_references, *self.other_references]):
            yield (
                "'known_speaker_names' and 'known_speaker_references' are not used. Speakers are "
                "named A, B and so on."
            )


class RescoringForm(DecodingForm):
    """A lattice to rescore, and optionally its audio."""

    lattice: UploadFile = Field(
        description="A `.lattice.npz` file, a reply's `lattice` as JSON, or HTK SLF."
    )
    file: UploadFile | None = Field(None, description="Its audio, for acoustic rescoring.")
    lm: str | None = Field(None, description="One of the server's `--lm`, in place of the model's.")
    nbest: int = Field(10, ge=0, le=MAX_NBEST, description="How many alternatives to return.")
