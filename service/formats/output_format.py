"""One row of a table of output formats."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, ParamSpec

Content = ParamSpec("Content")


@dataclass(frozen=True)
class OutputFormat(Generic[Content]):
    """How to write one recording's result, and how to name it on disk and over HTTP."""

    write: Callable[Content, str]
    suffix: str
    """The suffix of a recording's file under `--out`. If empty, all share the file `text`."""
    media_type: str | None = None
    """The Content-Type of an HTTP reply. If None, HTTP does not offer this writer."""
    one_recording: bool = False
    """Whether a file can hold only one recording, so that several need `--out`."""
    needs_speakers: bool = False
    """Whether it shows only who spoke, so that choosing it implies `diarize`."""


def media_types(formats: Mapping[str, OutputFormat[...]]) -> dict[str, str]:
    """Return the media type of each format that HTTP offers, by the format's name."""
    return {name: row.media_type for name, row in formats.items() if row.media_type}
