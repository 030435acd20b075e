"""Finds the utterances of a corpus in any of the layouts that we read."""

import os
from collections.abc import Iterable
from pathlib import Path

from latticework._text import text_blocks, text_lines
from latticework._types import PathLike
from latticework.errors import InputError
from latticework.frontend.audio import AUDIO_SUFFIXES
from latticework.training.kaldi_data import read_kaldi_data
from latticework.training.transcripts import Words, read_transcripts, spoken_words
from latticework.training.utterance import Utterance

_LIBRISPEECH_SUFFIX = ".trans.txt"
_SIDECAR_SUFFIXES = (".txt", ".lab")
# Listed with the rest of a folder, so that they get a message and are not passed over in silence.
_UNREADABLE_SUFFIXES = frozenset({".m4a", ".mp4", ".aac", ".webm", ".wma", ".amr"})


def read_corpus(path: PathLike, transcripts: bool = True) -> list[Utterance]:
    """A LibriSpeech tree, a Kaldi data folder, a Sphinx transcription file, or a folder of audio
    with `.txt` or `.lab` files beside it. An utterance without a transcript has no `words`.
    """
    path = Path(path)
    if (path / "wav.scp").exists():
        utterances = read_kaldi_data(path)
    elif path.is_dir():
        utterances = _read_folder(path, transcripts)
    elif is_sphinx_transcription(path):
        utterances = _read_sphinx(path)
    else:
        raise InputError(
            f"{path}: {'is not a corpus' if path.exists() else 'does not exist'}. Give a "
            "LibriSpeech tree, a Kaldi data folder, a Sphinx .transcription file with its "
            ".fileids, or a folder of audio."
        )
    if not utterances:
        raise InputError(
            f"{path}: has no audio. Check the path; audio files end in "
            f"{', '.join(sorted(AUDIO_SUFFIXES))}."
        )
    check_distinct(utterances)
    return utterances


def is_sphinx_transcription(path: Path) -> bool:
    return path.is_file() and (
        path.suffix.lower() == ".transcription"
        or (path.suffix.lower() not in AUDIO_SUFFIXES and path.with_suffix(".fileids").exists())
    )


def check_distinct(utterances: Iterable[Utterance]) -> None:
    seen: dict[str, Utterance] = {}
    for utterance in utterances:
        if (other := seen.setdefault(utterance.id, utterance)) is not utterance:
            raise InputError(
                f"{other.path} and {utterance.path} both have the id '{utterance.id}'. "
                "Rename or remove one of them."
            )


def _files(folder: Path) -> list[Path]:
    """All files below a folder, through links, without the hidden ones."""
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        fresh = (real := os.path.realpath(parent)) not in visited
        visited.add(real)
        folders[:] = sorted(name for name in folders if fresh and not name.startswith("."))
        files += [Path(parent, name) for name in names if fresh and not name.startswith(".")]
    return sorted(files)


def _read_folder(folder: Path, transcripts: bool) -> list[Utterance]:
    files = _files(folder)
    audio = [f for f in files if f.suffix.lower() in AUDIO_SUFFIXES | _UNREADABLE_SUFFIXES]
    texts = files if transcripts else []
    listed: dict[tuple[Path, str], Words] = {
        (file.parent, key): words
        for file in texts
        if file.name.endswith(_LIBRISPEECH_SUFFIX)
        for key, words in read_transcripts(file).items()
    }
    sidecars = {(f.parent, f.stem): f for f in texts if f.suffix.lower() in _SIDECAR_SUFFIXES}
    # Folders for each speaker often repeat their file names; the path then tells them apart.
    by_stem = len({file.stem for file in audio}) == len(audio)
    utterances = []
    for file in audio:
        place, relative = (file.parent, file.stem), file.relative_to(folder)
        words = listed.pop(place, None)
        if words is None and place in sidecars:
            words = spoken_words("".join(block for _, block in text_blocks(sidecars[place])))
        key = file.stem if by_stem else (relative.parent / file.stem).as_posix()
        speaker = relative.parent.as_posix() if relative.parent.name else None
        utterances.append(Utterance(key, file, words, speaker))
    lost = [
        Utterance(key, parent / f"{key}.flac", words) for (parent, key), words in listed.items()
    ]
    return utterances + lost


def _read_sphinx(transcription: Path) -> list[Utterance]:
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
