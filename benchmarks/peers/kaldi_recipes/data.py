"""Kaldi's data folders: audio as WAV, transcripts, speakers and MFCCs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import soundfile

from benchmarks.peers.kaldi_recipes.programs import read_table, run, write_lines
from latticework.corpus.utterance import Utterance


def write_data(folder: Path, utterances: Sequence[Utterance]) -> None:
    """Write `wav.scp` with its 16-bit WAV files, `text` in lower case, `utt2spk` and `spk2utt`."""
    utterances = sorted(utterances, key=lambda u: u.id)
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    paths = {u.id: folder.absolute() / "wav" / f"{u.id}.wav" for u in utterances}
    for utterance in utterances:
        soundfile.write(paths[utterance.id], *soundfile.read(utterance.path, dtype="int16"))
    write_lines(folder / "wav.scp", (f"{key} {path}" for key, path in paths.items()))
    write_lines(folder / "text", (f"{u.id} {' '.join(u.words or ()).lower()}" for u in utterances))
    write_speakers(folder, {u.id: u.speaker or u.id for u in utterances})


def write_speakers(folder: Path, speakers: Mapping[str, str]) -> None:
    """Write `utt2spk` and `spk2utt`, given each utterance's speaker."""
    groups: dict[str, list[str]] = {}
    for key, speaker in speakers.items():
        groups.setdefault(speaker, []).append(key)
    write_lines(folder / "utt2spk", map(" ".join, speakers.items()))
    write_lines(folder / "spk2utt", (" ".join([s, *keys]) for s, keys in groups.items()))


def compute_mfccs(folder: Path, data: Path, config: Path) -> float:
    """Write `feats.scp`, and each speaker's statistics in `cmvn.ark`. Return the CPU seconds."""
    return run(
        f"compute-mfcc-feats --config={config} scp:{data}/wav.scp "
        f"ark,scp:{folder}/feats.ark,{folder}/feats.scp && "
        f"compute-cmvn-stats --spk2utt=ark:{data}/spk2utt scp:{folder}/feats.scp "
        f"ark:{folder}/cmvn.ark"
    )


def write_subset(folder: Path, data: Path, keys: Collection[str]) -> None:
    """Make a data folder of some of the utterances of one that has features."""
    for name in ("feats.scp", "text"):
        rows = read_table(data / name).items()
        write_lines(folder / name, (" ".join([key, *rest]) for key, rest in rows if key in keys))
    speakers = read_table(data / "utt2spk").items()
    write_speakers(folder, {key: speaker for key, (speaker,) in speakers if key in keys})
    (folder / "cmvn.ark").write_bytes((data / "cmvn.ark").read_bytes())
