"""Finds the recordings, or the feature matrices, that a command was given."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework.corpus.kaldi_data import read_table
from latticework.corpus.kaldi_matrices import read_matrices
from latticework.corpus.layouts import disambiguate_ids, is_sphinx_transcription, read_corpus
from latticework.corpus.manifests import is_table
from latticework.corpus.rxfilenames import open_rxfilename, without_prefix
from latticework.corpus.speakers import group_by_speaker
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.frontend.features.cmvn import CmvnStats
from latticework.service.jobs.job import Group
from latticework.service.jobs.report import Report

_FEATURES = re.compile(r"(ark|scp)(,\w+)*:.*|.*\.(ark|scp)(\.(txt|gz))*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Matrix:
    """One utterance's Kaldi features [frames, dim], with its speaker's CMVN statistics if known."""

    id: str
    values: Floats
    speaker: CmvnStats | None


def find_audio(inputs: Sequence[str], report: Report, allow_pipes: bool) -> list[Utterance]:
    """Return the utterances of files, folders and corpora. Bad inputs go to `report`."""
    utterances = []
    for path in dict.fromkeys(Path(without_prefix(name)) for name in inputs):
        try:
            path = path.parent if path.name == "wav.scp" and path.exists() else path
            if str(path) == "-":
                utterances.append(Utterance("stdin", Path("/dev/stdin")))
            elif path.is_dir() or is_table(path) or is_sphinx_transcription(path):
                # Two corpora may give one name to different speakers.
                corpus = read_corpus(path, transcripts=False, allow_pipes=allow_pipes)
                for u in corpus:
                    utterances.append(replace(u, speaker=u.speaker and f"{path}:{u.speaker}"))
            elif path.exists():
                utterances.append(Utterance(path.stem, path))
            else:
                raise InputError(f"{path}: does not exist. Check the path.")
        except InputError as error:
            report.failed(error)
    return disambiguate_ids(utterances)


def find_recordings(audio: str, text: Path | None, allow_pipes: bool) -> list[Utterance]:
    """Return the recordings to align, each with its own transcript unless `text` replaces all."""
    if audio == "-":
        recordings = [Utterance("stdin", Path("/dev/stdin"))]
    else:
        recordings = read_corpus(audio, text is None, allow_pipes, loose=True, unread=True)
    if text and not text.exists():
        raise InputError(f"{text}: does not exist. Give the file that holds the text.")
    return [replace(u, words=None, text=text) for u in recordings] if text else recordings


def speaker_groups(utterances: Sequence[Utterance], rule: str) -> list[Group | None]:
    """Return each utterance's adaptation group under a `--speakers` rule; None if alone."""
    names: dict[str, Callable[[Utterance], str | None]] = {
        "corpus": lambda u: None if u.guessed_speaker else u.speaker,
        "folder": lambda u: str(u.path.absolute().parent),
        "one": lambda u: "one",
        "none": lambda u: None,
    }
    order = sorted(range(len(utterances)), key=lambda number: utterances[number].id)
    named = [replace(utterances[n], speaker=names[rule](utterances[n])) for n in order]
    groups: list[Group | None] = [None] * len(utterances)
    for name, members in enumerate(group_by_speaker(named)):
        for member in members if len(members) > 1 else ():
            groups[order[member]] = Group(name, len(members))
    return groups


def feature_table(name: str, prefer_features: bool) -> str | None:
    """Return the feature archive or `.scp` table that an input names, or None if it is audio.

    A Kaldi data folder that has both features and audio gives its features if `prefer_features`.
    """
    folder = Path(name)
    if (folder / "feats.scp").is_file() and (prefer_features or not (folder / "wav.scp").exists()):
        return str(folder / "feats.scp")
    is_features = _FEATURES.fullmatch(name) and folder.name != "wav.scp"
    return without_prefix(name) if is_features else None


def read_features(
    table: str, cmvn: Path | None, utt2spk: Path | None, allow_pipes: bool
) -> Iterator[Matrix | InputError]:
    """Yield a table's feature matrices with their CMVN statistics, and any errors in their place.

    `cmvn` and `utt2spk` default to the files of those names beside the table, if there are any.
    """
    beside = Path(table).parent
    try:
        cmvn = cmvn or next(filter(Path.is_file, (beside / "cmvn.scp", beside / "cmvn.ark")), None)
        statistics = _read_cmvn(cmvn, allow_pipes) if cmvn else None
        speakers = read_table(utt2spk or beside / "utt2spk", required=utt2spk is not None)
        count = 0
        with open_rxfilename(table, allow_pipes) as source:
            for count, item in enumerate(read_matrices(source, allow_pipes), 1):  # noqa: B007
                if isinstance(item, InputError):
                    yield item
                elif statistics is None:
                    yield Matrix(*item, None)
                elif stats := statistics.get(speakers.get(item[0], item[0])):
                    yield Matrix(*item, stats)
                else:
                    yield InputError(f"{cmvn}: has no statistics for '{item[0]}'. Check --utt2spk.")
        if not count:
            raise InputError(f"{table}: holds no features. Check the path.")
    except InputError as error:
        yield error


def _read_cmvn(path: Path, allow_pipes: bool) -> dict[str, CmvnStats]:
    """Read Kaldi's CMVN statistics, whose rows are the sums and count, then the sums of squares."""
    statistics = {}
    with open_rxfilename(str(path)) as source:
        for item in read_matrices(source, allow_pipes):
            if isinstance(item, InputError):
                raise item
            key, rows = item[0], item[1].astype(np.float64)
            if len(rows) != 2 or not rows[0, -1] >= 1:
                raise InputError(f"{path}: '{key}' is not CMVN statistics. Check --cmvn.")
            count = round(rows[0, -1])
            statistics[key] = CmvnStats(count, *(rows[:, :-1] * (count / rows[0, -1])))
    return statistics
