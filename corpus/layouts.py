"""Recognises a corpus's layout, and lists its utterances."""

import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from latticework._text import first_few, text_lines
from latticework._types import PathLike
from latticework.corpus import captions
from latticework.corpus.folder_manifests import (
    has_lhotse_manifest,
    read_sole_manifest,
    standard_manifest,
)
from latticework.corpus.kaldi_data import read_kaldi_data
from latticework.corpus.manifests import has_table_suffix, is_manifest, is_table, read_manifest
from latticework.corpus.script import Script
from latticework.corpus.transcripts import Words, bare_words, read_transcripts, spoken_words
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.frontend.audio.reading import AUDIO_SUFFIXES

_LIBRISPEECH_SUFFIX = ".trans.txt"
_LIBRISPEECH_ID = re.compile(r"(\d+-(\d+))-\d+")
_PLAIN_SUFFIXES = (".txt", ".lab")
_SIDECAR_SUFFIXES = (*_PLAIN_SUFFIXES, *captions.SUFFIXES, ".TextGrid")

_log = logging.getLogger(__name__)


def read_corpus(
    path: PathLike,
    transcripts: bool = True,
    allow_pipes: bool = False,
    loose: bool = False,
    unread: bool = False,
) -> list[Utterance]:
    """Return the utterances of a corpus in any of the layouts in docs/training.md.

    An utterance without a transcript has no `words`. With `transcripts` false, a folder gives
    its audio files, unless it has none or is Lhotse's. With `loose`, a file that is not a corpus is
    taken for one recording, perhaps with a transcript beside it. With `unread`, such sidecar
    transcripts are named in `text` but not read, so that a fault in one fails only its utterance.
    """
    path = Path(path)
    if (path / "wav.scp").exists():
        utterances = read_kaldi_data(path, allow_pipes)
    elif is_sphinx_transcription(path) and not has_table_suffix(path):
        utterances = _read_sphinx(path)
    elif table := path if is_table(path) else transcripts and standard_manifest(path):
        utterances = read_manifest(table, transcripts, allow_pipes)
    elif path.is_dir():
        utterances = _read_folder(path, transcripts, unread)
        described = any(u.words is not None or u.text for u in utterances)
        if not described and (transcripts or not utterances or has_lhotse_manifest(path)):
            read = partial(_read_listing, transcripts=transcripts, allow_pipes=allow_pipes)
            utterances = read_sole_manifest(path, read) or utterances
    elif loose and path.exists():
        suffixes = (form for s in _SIDECAR_SUFFIXES for form in (s, s.lower(), s.upper()))
        text = next(filter(Path.is_file, map(path.with_suffix, suffixes)), None)
        words = _read_sidecar(text) if text and not unread else None
        utterances = [Utterance(path.stem, path, words, text=text)]
    else:
        raise InputError(
            f"{path}: {'is not a corpus' if path.exists() else 'does not exist'}. Give a "
            "LibriSpeech tree, a Kaldi data folder, a Sphinx .transcription file with its "
            ".fileids, a CSV or JSON manifest, or a folder of audio."
        )
    if not utterances:
        raise InputError(
            f"{path}: has no audio. Check the path; audio files end in "
            f"{', '.join(sorted(AUDIO_SUFFIXES))}."
        )
    return disambiguate_ids(utterances)


def read_references(path: Path, as_written: bool = False) -> dict[str, Words]:
    """Return the transcripts of a file or a corpus by utterance id. The audio need not exist.

    The words lose the punctuation around them. `as_written` keeps it, for a text normaliser, which
    needs to see brackets and symbols.
    """
    written = _written_references(path)
    return written if as_written else {key: bare_words(words) for key, words in written.items()}


def _written_references(path: Path) -> dict[str, Words]:
    read = partial(_read_listing, audio=False)
    if table := path if is_manifest(path, audio=False) else standard_manifest(path):
        utterances = read(table)
    elif not path.is_dir():
        return read_transcripts(path)
    elif (path / "text").is_file():
        return read_transcripts(path / "text")
    else:
        utterances = _read_folder(path, transcripts=True, unread=False)
        if all(u.words is None for u in utterances):
            utterances = read_sole_manifest(path, read, audio=False)
    return {u.id: u.words for u in disambiguate_ids(utterances) if u.words is not None}


def _read_listing(
    path: Path, transcripts: bool = True, allow_pipes: bool = False, audio: bool = True
) -> list[Utterance]:
    """Read a file that lists a corpus: a manifest, or a Sphinx transcription."""
    if path.suffix == ".transcription":
        return _read_sphinx(path)
    return read_manifest(path, transcripts, allow_pipes, audio)


def is_sphinx_transcription(path: Path) -> bool:
    """Return whether a file is a Sphinx transcription, by its suffix or a `.fileids` beside it."""
    return path.is_file() and (
        path.suffix.lower() == ".transcription"
        or (path.suffix.lower() not in AUDIO_SUFFIXES and path.with_suffix(".fileids").exists())
    )


def disambiguate_ids(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Make ids unique, by naming files that share one (`a.wav`, `a.flac`) by their paths."""
    counts = Counter(utterance.id for utterance in utterances)
    if shared := [key for key, count in counts.items() if count > 1]:
        _log.warning("Files that share an id are named by their paths: %s", first_few(shared))
    renamed = [u if counts[u.id] == 1 else replace(u, id=u.path.as_posix()) for u in utterances]
    if twice := [key for key, count in Counter(u.id for u in renamed).items() if count > 1]:
        raise InputError(f"{twice[0]}: is listed twice under one id. Remove one of the two.")
    return renamed


def _files(folder: Path) -> list[Path]:
    """Return all files below a folder, sorted, following links and skipping hidden names."""
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        fresh = (real := os.path.realpath(parent)) not in visited
        visited.add(real)
        folders[:] = sorted(name for name in folders if fresh and not name.startswith("."))
        files += [Path(parent, name) for name in names if fresh and not name.startswith(".")]
    return sorted(files)


def _read_folder(folder: Path, transcripts: bool, unread: bool) -> list[Utterance]:
    """List a folder's audio, with LibriSpeech's `.trans.txt` files or sidecar transcripts.

    A LibriSpeech chapter counts as a speaker. Otherwise the subfolder's name is a guess at one.
    """
    files = _files(folder)
    audio = [f for f in files if f.suffix.lower() in AUDIO_SUFFIXES]
    texts = files if transcripts else []
    listed: dict[tuple[Path, str], Words] = {
        (file.parent, key): words
        for file in texts
        if file.name.endswith(_LIBRISPEECH_SUFFIX)
        for key, words in read_transcripts(file).items()
    }
    sidecars = {
        (file.parent, file.stem): file
        for suffix in reversed(_SIDECAR_SUFFIXES)
        for file in texts
        if file.suffix.lower() == suffix.lower()
    }
    utterances = []
    for file in audio:
        place, relative = (file.parent, file.stem), file.relative_to(folder)
        words = listed.pop(place, None)
        text = sidecars.get(place) if words is None else None
        if text and not unread:
            words = _read_sidecar(text)
        speaker = relative.parent.as_posix() if relative.parent.name else None
        chapter = _LIBRISPEECH_ID.fullmatch(file.stem)
        known = chapter is not None and chapter[2] == file.absolute().parent.name
        speaker = chapter[1] if chapter and known else speaker
        utterance = Utterance(file.stem, file, words, speaker, guessed_speaker=not known, text=text)
        utterances.append(utterance)
    for (parent, key), words in listed.items():  # transcripts whose audio is missing
        utterances.append(Utterance(key, parent / f"{key}.flac", words))
    return utterances


def _read_sidecar(path: Path) -> Words:
    """Read the words of the text, subtitles or TextGrid beside a recording, split at spaces."""
    if path.suffix.lower() in _PLAIN_SUFFIXES and not any(text_lines(path)):
        return ()
    return spoken_words(Script.of(path).speech())


def _read_sphinx(transcription: Path) -> list[Utterance]:
    """List a Sphinx corpus: a transcription, its `.fileids`, and the audio under `wav/`."""
    texts = read_transcripts(transcription)
    fileids = transcription.with_suffix(".fileids")
    beside = transcription.absolute().parent
    root = beside / "wav" if (beside / "wav").is_dir() else beside.resolve().parent / "wav"
    files = sorted(_files(root), key=lambda file: file.suffix.lower() in AUDIO_SUFFIXES)
    audio = {(file.parent, file.stem): file for file in files}
    utterances = []
    for number, line in text_lines(fileids):
        name = root / line.replace("\\", "/")
        key = next((k for k in (name.name, line) if k in texts), None)
        if key is None:
            raise InputError(
                f"{fileids}:{number}: '{name.name}' has no line in {transcription}. "
                "Add its transcript, or remove it here."
            )
        path = audio.get((name.parent, name.name), name)
        speaker = name.parent.name if name.parent != root else None
        utterances.append(Utterance(key, path, texts[key], speaker))
    return utterances
