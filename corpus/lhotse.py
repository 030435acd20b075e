"""Reads Lhotse's manifests: cuts, or recordings with their supervisions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from latticework._text import first_few
from latticework.corpus.columns import AUDIO, SPEAKER
from latticework.corpus.json_rows import Item, check_characters, json_items, row_of
from latticework.corpus.rxfilenames import find_file
from latticework.corpus.times import are_rising
from latticework.corpus.transcripts import transcript_words
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError

Kind = Literal["cuts", "recordings", "supervisions"]

_JSON_NAME = re.compile(r"[^.].*\.jsonl?(\.(gz|xz|bz2))?", re.IGNORECASE)
_PLAIN_CUTS = ("MonoCut", "MultiCut", "Cut")
_HARMLESS_TRANSFORMS = ("Resample", "Volume")  # they change neither the times nor the words


def lhotse_kind(path: Path) -> Kind | None:
    """Return which of Lhotse's manifests a JSON file is, by its first object, or None."""
    for place, item in json_items(path):
        if row_of(place, item).cell(AUDIO):
            return None
        if str(item.get("type")).endswith("Cut") or {"supervisions", "recording"} <= item.keys():
            return "cuts"
        if {"id", "sources", "sampling_rate"} <= item.keys():
            return "recordings"
        return "supervisions" if {"recording_id", "start", "duration"} <= item.keys() else None
    return None


def read_lhotse(path: Path, kind: Kind, allow_pipes: bool, audio: bool) -> list[Utterance]:
    """Return an utterance for each supervision, or for each cut or recording if there is none.

    Without `audio`, only the ids and the words count, so the recordings need not be readable.
    """
    if kind == "cuts":
        parts = list(_parts_of_cuts(path))
    else:
        parts = list(_parts_of_pair(path, kind, audio))
    # A supervision that spans two cuts is listed in both, and is one utterance.
    utterances: dict[Utterance, None] = {}
    for place, part, recording in parts:
        with _fields_of(place):
            row = row_of(place, part)
            words, speaker = transcript_words(row.cell(["text"])), row.cell(SPEAKER) or None
            utterance = Utterance(row.cells["id"], path, words, speaker, place=place)
            if audio:
                utterance = _with_audio(utterance, part, recording, allow_pipes)
        utterances.setdefault(utterance)
    return list(utterances)


def _parts_of_cuts(path: Path) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Yield each supervision's place, itself with times in its recording, and that recording."""
    for place, cut in json_items(path):
        if (kind := cut.get("type", "Cut")) not in _PLAIN_CUTS:
            raise InputError(
                f"{place}: is a {kind}, and only Lhotse's MonoCut and MultiCut are read. Give the "
                "cuts from before mixing or padding, or write their audio with save_audios."
            )
        with _fields_of(place):
            for part in cut.get("supervisions") or [{**cut, "start": 0}]:
                start = round(cut["start"] + part["start"], 8)
                moved = {"channel": cut.get("channel"), **part, "start": start}
                yield place, moved, cut.get("recording")


def _parts_of_pair(
    path: Path, kind: Kind, audio: bool
) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Yield as `_parts_of_cuts` does, given the file of either recordings or supervisions."""
    own = list(json_items(path))
    other = _partner(path, kind, own) if audio or kind == "recordings" else []
    recordings, supervisions = (own, other) if kind == "recordings" else (other, own)
    if not supervisions:
        yield from ((place, {"id": item.get("id")}, item) for place, item in recordings)
    by_id = {str(item.get("id")): item for _, item in recordings}
    for place, item in supervisions:
        if (name := str(item.get("recording_id"))) not in by_id and audio:
            raise InputError(
                f"{place}: no manifest of recordings beside it has '{name}'. Put Lhotse's "
                "recordings.jsonl.gz in the same folder."
            )
        yield place, item, by_id.get(name)


def _partner(path: Path, kind: Kind, own: list[Item]) -> list[Item]:
    """Return the other manifest of a pair: the one named alike, or else the one that shares ids."""
    other = "supervisions" if kind == "recordings" else "recordings"
    if kind in path.name and (alike := path.with_name(path.name.replace(kind, other))).is_file():
        return list(json_items(alike))
    keys = {"recordings": "id", "supervisions": "recording_id"}
    ids, found = {str(item.get(keys[kind])) for _, item in own}, {}
    for file in sorted(path.parent.iterdir()):
        with suppress(InputError):
            if _JSON_NAME.fullmatch(file.name) and file.is_file() and lhotse_kind(file) == other:
                items = list(json_items(file))
                if any(str(item.get(keys[other])) in ids for _, item in items):
                    found[file.name] = items
    if len(found) > 1:
        raise InputError(
            f"{path}: goes with several files of {other} ({first_few(found)}). Name the pair "
            "alike, as in recordings_dev.jsonl.gz and supervisions_dev.jsonl.gz."
        )
    return next(iter(found.values()), [])


def _with_audio(
    utterance: Utterance, part: dict[str, Any], recording: Any, allow_pipes: bool
) -> Utterance:
    """Give an utterance the file or command, the channel and the times of its `part`."""
    place = utterance.place
    if recording is None:
        raise InputError(f"{place}: is a cut with no recording. Give cuts that have their audio.")
    for transform in recording.get("transforms") or ():
        if transform["name"] not in _HARMLESS_TRANSFORMS:
            raise InputError(
                f"{place}: its recording has the transform {transform['name']}, which is not "
                "applied. Give the manifest from before the augmentation."
            )
    source, channel = _source(place, recording["sources"], part.get("channel"))
    times = None
    if "start" in part:
        times = float(part["start"]), round(float(part["start"] + part["duration"]), 8)
        if not are_rising(*times):
            raise InputError(f"{place}: its start or its duration is not valid. Correct it.")
        if times == (0, recording.get("duration")):
            times = None
    utterance = replace(utterance, times=times, channel=channel)
    if source["type"] not in ("file", "command"):
        raise InputError(
            f"{place}: its audio has the source type '{source['type']}', and only 'file' and "
            "'command' are read. Save the audio as files."
        )
    check_characters(source["source"], place)
    if source["type"] == "file":
        return replace(utterance, path=find_file(utterance.path.parent, source["source"]))
    if not allow_pipes:
        raise InputError(
            f"{place}: its audio comes from a command, and commands are not run. Pass "
            "--allow-pipes if you trust it."
        )
    return replace(utterance, command=f"{source['source'].rstrip('| ')} |")


def _source(place: str, sources: Any, channels: Any) -> tuple[dict[str, Any], int | None]:
    """Return the source with these channels, and the channel's number in it unless it is all."""
    if channels is None:
        channels = [channel for source in sources for channel in source["channels"]]
    wanted = channels if isinstance(channels, list) else [channels]
    for source in sources:
        if sorted(source["channels"]) == sorted(wanted):
            return source, None
        if len(wanted) == 1 and wanted[0] in source["channels"]:
            return source, source["channels"].index(wanted[0])
    raise InputError(
        f"{place}: no file of its recording has just the channels {wanted}. Give it one channel "
        "that the recording has."
    )


@contextmanager
def _fields_of(place: str) -> Iterator[None]:
    """Turn a missing field, or one of the wrong type, into `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"lacks {error}" if isinstance(error, KeyError) else "has a field of the wrong type"
        raise InputError(f"{place}: {fault}. Write it again with Lhotse.") from None
