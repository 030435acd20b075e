"""Finds the manifest that describes a folder."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from latticework._text import first_few
from latticework.corpus.manifests import has_table_suffix, is_manifest, read_head
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError

_log = logging.getLogger(__name__)


def standard_manifest(folder: Path) -> Path | None:
    """Return the manifest of a Common Voice, Hugging Face or LJSpeech folder, or None.

    Common Voice's `validated.tsv` also lists its test clips, so `train.tsv` is preferred.
    """
    names = ["train.tsv", "validated.tsv"] if (folder / "clips").is_dir() else []
    tables = (folder / name for name in (*names, "metadata.csv", "metadata.jsonl"))
    if manifest := next(filter(is_manifest, tables), None):
        _log.info("The transcripts are those of %s.", manifest)
    return manifest


def has_lhotse_manifest(folder: Path) -> bool:
    """Return whether a file in the folder begins like Lhotse's cuts or recordings."""
    for file in filter(has_table_suffix, _files(folder)):
        with suppress(InputError):
            head = read_head(file)
            if '"sampling_rate"' in head and '"sources"' in head:
                return True
    return False


def read_sole_manifest(
    folder: Path, read: Callable[[Path], list[Utterance]], audio: bool = True
) -> list[Utterance]:
    """Return the utterances of a folder's manifest under any name, or none if it has no manifest.

    Several manifests are refused, unless they all list the same utterances. Without `audio`, only
    their ids and words must agree.
    """
    sphinx = [*folder.glob("*.transcription"), *folder.glob("etc/*.transcription")]
    manifests = sorted([*filter(_is_readable_manifest, _files(folder)), *sphinx])
    if not manifests:
        return []
    names = first_few((str(path.relative_to(folder)) for path in manifests), 20)
    several = InputError(f"{folder}: has several manifests: {names}. Give the one that you mean.")
    chosen = manifests[0]
    utterances: list[Utterance] = []
    for path in manifests:
        try:
            other = read(path)
        except InputError:
            if len(manifests) == 1:
                raise
            raise several from None
        if utterances and _content(other, audio) != _content(utterances, audio):
            raise several
        if not utterances or (other[0].speaker and not utterances[0].speaker):
            chosen, utterances = path, other
    agreed = f" These list the same utterances: {names}." if len(manifests) > 1 else ""
    _log.info("The utterances are those of %s.%s", chosen, agreed)
    return utterances


def _files(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(f for f in folder.iterdir() if not f.name.startswith(".") and f.is_file())
    return []


def _is_readable_manifest(path: Path) -> bool:
    try:
        return is_manifest(path)
    except InputError as error:
        if has_table_suffix(path):
            _log.warning("Not taken as the folder's manifest: %s", error)
        return False


def _content(utterances: list[Utterance], audio: bool) -> set[object]:
    """Return what two manifests must share to be the same corpus, with times in milliseconds."""
    if not audio:
        return {(u.id, u.words) for u in utterances}
    return {
        (u.id, u.recording_key(), u.words, *(t and round(t, 3) for t in u.times or ()))
        for u in utterances
    }
