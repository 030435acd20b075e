"""Finds the recordings, or the feature matrices, that a command was given."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework.corpus.kaldi_data import read_table
from latticework.corpus.kaldi_matrices import matrices
from latticework.corpus.layouts import distinguished, is_sphinx_transcription, read_corpus
from latticework.corpus.manifests import is_table
from latticework.corpus.rxfilenames import opened, without_prefix
from latticework.corpus.speakers import by_speaker
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.frontend.features.cmvn import CmvnStats
from latticework.service.jobs.job import Group
from latticework.service.jobs.report import Report

_FEATURES = re.compile(r"(ark|scp)(,\w+)*:.*|.*\.(ark|scp)(\.(txt|gz))*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Matrix:
    id: str
    values: Floats
    speaker: CmvnStats | None


def find_audio(inputs: Sequence[str], report: Report, allow_pipes: bool) -> list[Utterance]:
    utterances = []
    for path in dict.fromkeys(Path(without_prefix(given)) for given in inputs):
        try:
            path = path.parent if path.name == "wav.scp" and path.exists() else path
            if str(path) == "-":
                utterances.append(Utterance("stdin", Path("/dev/stdin")))
            elif path.is_dir() or is_table(path) or is_sphinx_transcription(path):
                # Two corpora may give one name to different speakers.
                own = read_corpus(path, transcripts=False, allow_pipes=allow_pipes)
                utterances += (replace(u, speaker=u.speaker and f"{path}:{u.speaker}") for u in own)
            elif path.exists():
                utterances.append(Utterance(path.stem, path))
            else:
                raise InputError(f"{path}: does not exist. Check the path.")
        except InputError as error:
            report.failed(error)
    return distinguished(utterances)


def find_recordings(audio: str, text: Path | None, allow_pipes: bool) -> list[Utterance]:
    """Each with its own text, unless one is given for all."""
    if audio == "-":
        found = [Utterance("stdin", Path("/dev/stdin"))]
    else:
        found = read_corpus(audio, text is None, allow_pipes, loose=True, unread=True)
    if text and not text.exists():
        raise InputError(f"{text}: does not exist. Give the file that holds the text.")
    return [replace(u, words=None, text=text) for u in found] if text else found


def speaker_groups(utterances: Sequence[Utterance], rule: str) -> list[Group | None]:
    """For each utterance, by a choice of `--speakers`."""
    names: dict[str, Callable[[Utterance], str | None]] = {
        "corpus": lambda u: None if u.guessed_speaker else u.speaker,
        "folder": lambda u: str(u.path.absolute().parent),
        "one": lambda u: "one",
        "none": lambda u: None,
    }
    order = sorted(range(len(utterances)), key=lambda number: utterances[number].id)
    named = [replace(utterances[n], speaker=names[rule](utterances[n])) for n in order]
    groups: list[Group | None] = [None] * len(utterances)
    for name, members in enumerate(by_speaker(named)):
        for member in members if len(members) > 1 else ():
            groups[order[member]] = Group(name, len(members))
    return groups


def feature_table(given: str, prefer_features: bool) -> str | None:
    """The archive or `.scp` table that an input names, if it is not audio."""
    folder = Path(given)
    if (folder / "feats.scp").is_file() and (prefer_features or not (folder / "wav.scp").exists()):
        return str(folder / "feats.scp")
    is_features = _FEATURES.fullmatch(given) and folder.name != "wav.scp"
    return without_prefix(given) if is_features else None


def read_features(
    table: str, cmvn: Path | None, utt2spk: Path | None, allow_pipes: bool
) -> Iterator[Matrix | InputError]:
    """Statistics and speakers that are not given are those beside the table, if there are any."""
    beside = Path(table).parent
    try:
        cmvn = cmvn or next(filter(Path.is_file, (beside / "cmvn.scp", beside / "cmvn.ark")), None)
        statistics = _statistics(cmvn, allow_pipes) if cmvn else None
        speakers = read_table(utt2spk or beside / "utt2spk", required=utt2spk is not None)
        count = 0
        with opened(table, allow_pipes) as source:
            for count, item in enumerate(matrices(source, allow_pipes), 1):  # noqa: B007
                if isinstance(item, InputError):
                    yield item
                elif statistics is None:
                    yield Matrix(*item, None)
                elif own := statistics.get(speakers.get(item[0], item[0])):
                    yield Matrix(*item, own)
                else:
                    yield InputError(f"{cmvn}: has no statistics for '{item[0]}'. Check --utt2spk.")
        if not count:
            raise InputError(f"{table}: holds no features. Check the path.")
    except InputError as error:
        yield error


def _statistics(path: Path, allow_pipes: bool) -> dict[str, CmvnStats]:
    """Kaldi's are two rows: the sums and the count, and then the sums of squares."""
    found = {}
    with opened(str(path)) as source:
        for item in matrices(source, allow_pipes):
            if isinstance(item, InputError):
                raise item
            key, rows = item[0], item[1].astype(np.float64)
            if len(rows) != 2 or not rows[0, -1] >= 1:
                raise InputError(f"{path}: '{key}' is not CMVN statistics. Check --cmvn.")
            count = round(rows[0, -1])
            found[key] = CmvnStats(count, *(rows[:, :-1] * (count / rows[0, -1])))
    return found
