"""The rows of a manifest, and the names that its columns go by."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

AUDIO = (
    "audio_filepath",
    "audio_path",
    "file_name",
    "wav_filename",
    "filename",
    "path",
    "audio",
    "wav",
    "file",
    "audio_file",
    "wav_path",
    "file_path",
    "filepath",
)
TEXT = (
    "text",
    "sentence",
    "transcription",
    "transcript",
    "normalized_text",
    "text_tn",
    "txt",
    "wrd",
)
ID = ("id", "utt_id", "utterance_id")
SPEAKER = ("speaker", "speaker_id", "client_id", "spk_id", "speaker_name")
CHANNEL = ("channel", "channel_selector")


@dataclass(frozen=True)
class Row:
    """One row of a manifest, in whatever format it was written."""

    place: str
    """The file and the line, for errors."""
    cells: Mapping[str, str]
    """The cells by `column_name`."""
    comma_separated: bool = False

    def cell(self, names: Iterable[str]) -> str:
        """Return the first cell that is not empty among these alternative column names."""
        return next(filter(None, map(self.cells.get, names)), "")

    def has(self, names: Iterable[str]) -> bool:
        """Return whether the row has any of these columns, even if its cell is empty."""
        return any(name in self.cells for name in names)


def column_name(written: str) -> str:
    """Return a column's name in lower case, with `_` for a space or a hyphen."""
    return "_".join(written.strip().strip('"').lower().replace("-", " ").split())
