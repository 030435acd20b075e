"""Lightly supervised training: cuts long recordings with inexact text into utterances."""

import json
import logging
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from pathlib import Path

from latticework._atomic import write_text
from latticework._faults import item_error
from latticework._progress import progress
from latticework._workers import Workers
from latticework.corpus.captions import SUFFIXES
from latticework.corpus.utterance import Utterance
from latticework.decoder.alignment.aligner import TextAligner
from latticework.errors import AudioError, InputError, LimitError, ModelError
from latticework.frontend.audio.reading import open_audio
from latticework.models.model import Model
from latticework.training.data.extraction import MAX_UTTERANCE_SECONDS
from latticework.training.data.selection import Excerpt, Selection, select_excerpts

_FEW_WORDS = 150  # a recording with no more is assumed to be short, and is not opened
_log = logging.getLogger(__name__)


def needs_aligning(recordings: Sequence[Utterance]) -> bool:
    """Return whether most words are in subtitles, or in recordings too long to train on."""
    counts = [len(recording.words or ()) for recording in recordings]
    loose = compress(counts, map(_is_loose, recordings))
    return 2 * sum(loose) > sum(counts)


def _is_loose(recording: Utterance) -> bool:
    if recording.text and recording.text.suffix.lower() in SUFFIXES:
        return True
    if recording.times or not _is_file(recording) or len(recording.words or ()) <= _FEW_WORDS:
        return False
    try:
        with open_audio(recording.path, max_seconds=MAX_UTTERANCE_SECONDS):
            return False
    except (LimitError, AudioError) as error:
        return isinstance(error, LimitError)


def _is_file(recording: Utterance) -> bool:
    return not recording.command and recording.offset is None


def segment_recordings(
    recordings: Sequence[Utterance],
    model: Model,
    language: str | None,
    folder: Path,
    workers: Workers,
) -> Path:
    """Align recordings with their text, and return a JSONL manifest of the parts that match.

    Recordings that `folder` has from an earlier run are not aligned again.
    """
    table = folder / "utterances.jsonl"
    if table.exists():
        return table
    if other := next((recording for recording in recordings if not _is_file(recording)), None):
        raise InputError(
            f"'{other.id}' comes from a command or an archive. Give long recordings as files."
        )
    paths = [folder / f"{number}.jsonl" for number in range(len(recordings))]
    left = {path: r for path, r in zip(paths, recordings, strict=True) if not path.exists()}
    prepare = partial(_load_segmenter, model, language)
    results = workers.map(prepare, map(Utterance.absolute, left.values()))
    with progress("Aligning the recordings", len(left)) as advance:
        for (path, recording), result in zip(left.items(), results, strict=True):
            if isinstance(result, str):
                _log.warning("Left out of training: %s", result)
                result = []
            write_text(path, "".join(_row(recording, excerpt) for excerpt in result))
            advance()
    rows_text = "".join(path.read_text(encoding="utf-8") for path in paths)
    if not rows_text:
        raise InputError(
            f"No recording could be aligned with its text by {model.folder}. Give --align-with a "
            "model for their language; one from twenty minutes of short utterances is enough."
        )
    hours = sum(row["end"] - row["start"] for row in map(json.loads, rows_text.splitlines())) / 3600
    _log.info("%.2f hours match their text, in %d utterances.", hours, rows_text.count("\n"))
    write_text(table, rows_text)
    return table


def _load_segmenter(
    model: Model, language: str | None
) -> Callable[[Utterance], list[Excerpt] | str]:
    """Return a function from a recording to its excerpts, or to the reason why it failed."""
    aligner = TextAligner(model, language=language)

    def work(recording: Utterance) -> list[Excerpt] | str:
        try:
            return select_excerpts(aligner, recording, Selection())[0]
        except ModelError:
            raise
        except Exception as error:
            return str(item_error(str(recording.path), error))

    return work


def _row(recording: Utterance, excerpt: Excerpt) -> str:
    offset = recording.times[0] if recording.times else 0
    row = {
        "id": f"{recording.id}-{round(1000 * excerpt.start):08d}",
        "path": str(recording.path.absolute()),
        "start": round(offset + excerpt.start, 3),
        "end": round(offset + excerpt.end, 3),
        "text": excerpt.text,
        "speaker": recording.id if recording.guessed_speaker else recording.speaker or recording.id,
        "channel": recording.channel,
    }
    return json.dumps(row) + "\n"
