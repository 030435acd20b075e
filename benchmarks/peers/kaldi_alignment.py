"""Compares `align --exact` with Kaldi's forced alignment, on one GMM system and one data folder."""

import difflib
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peers.kaldi_recipes.data import compute_mfccs
from benchmarks.peers.kaldi_recipes.gmm_training import features
from benchmarks.peers.kaldi_recipes.programs import output, read_table, run, write_lines
from latticework.importers.kaldi.gmm_system import import_kaldi

TOLERANCE = 0.020

_ALIGN = "--transition-scale=1 --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 --retry-beam=40"

Phones = list[tuple[str, float, float]]
"""An utterance's phones of speech, each with its start and end."""


@dataclass(frozen=True)
class Comparison:
    """The shares of Kaldi's boundaries that ours are near, and each system's CPU seconds.

    A phone that only one system has, as in another pronunciation, counts as two misses.
    """

    utterances: int
    phone_boundaries: float
    word_boundaries: float
    our_seconds: float
    """From audio to files of times and scores, with Python's start."""
    kaldi_seconds: dict[str, float]


def compare_alignments(model: Path, lang: Path, data: Path, work: Path) -> Comparison:
    """Align a data folder with both systems. With a `final.alimdl`, speakers are adapted to."""
    work.mkdir(parents=True, exist_ok=True)
    theirs, seconds = _kaldi(model, lang, data, work)
    import_kaldi(model, work / "imported", lang=lang, force=True)
    ours, our_seconds = _ours(work / "imported", data, work / "aligned")
    phones, words = [], []
    for key, marked in theirs.items():
        bare = [name.partition("_")[0] for name, _, _ in marked]
        near = np.zeros((len(marked), 2), bool)
        matcher = difflib.SequenceMatcher(None, bare, [p[0] for p in ours[key][0]], autojunk=False)
        for first, other, size in matcher.get_matching_blocks()[:-1]:
            pair = marked[first : first + size], ours[key][0][other : other + size]
            near[first : first + size] = _near(*([p[1:] for p in side] for side in pair))
        starts = [start for name, start, _ in marked if name.endswith(("_B", "_S"))]
        ends = [end for name, _, end in marked if name.endswith(("_E", "_S"))]
        phones.append(near)
        words.append(_near(list(zip(starts, ends, strict=True)), ours[key][1]))
    shares = (float(np.concatenate(near).mean()) for near in (phones, words))
    return Comparison(len(theirs), *shares, our_seconds, seconds)


def _near(first: list[tuple[float, float]], second: list[tuple[float, float]]) -> np.ndarray:
    return np.abs(np.subtract(first, second)) <= TOLERANCE + 1e-6


def _kaldi(
    model: Path, lang: Path, data: Path, work: Path
) -> tuple[dict[str, Phones], dict[str, float]]:
    """Do what Kaldi's align_si and align_fmllr do, and return the phones and the CPU seconds."""
    ids = {word: number for word, (number,) in read_table(lang / "words.txt").items()}
    unknown, rows = (lang / "oov.int").read_text().strip(), read_table(data / "text").items()
    write_lines(
        work / "text.int", (" ".join([k, *(ids.get(w, unknown) for w in x)]) for k, x in rows)
    )
    final, first, plain = model / "final.mdl", model / "final.alimdl", f"ark,s,cs:{work}/plain.ark"
    seconds = {"features": compute_mfccs(work, data, model / "mfcc.conf")}
    seconds["features"] += run(f"{features(work, model, data)} > {work}/plain.ark")
    seconds["graphs"] = run(
        f"compile-train-graphs --read-disambig-syms={lang}/phones/disambig.int {model}/tree "
        f"{final} {lang}/L.fst ark:{work}/text.int ark:{work}/graphs.ark"
    )

    def align(gaussians: Path, feats: str) -> float:
        return run(
            f"gmm-align-compiled {_ALIGN} {gaussians} ark:{work}/graphs.ark {feats} ark:{work}/ali"
        )

    if first.exists():
        silences = (lang / "phones" / "silence.csl").read_text().strip()
        seconds["first alignment"] = align(first, plain)
        seconds["fMLLR"] = run(
            f"ali-to-post ark:{work}/ali ark:- | weight-silence-post 0 {silences} {first} ark:- "
            f"ark:- | gmm-post-to-gpost {first} {plain} ark:- ark:- | gmm-est-fmllr-gpost "
            f"--spk2utt=ark:{data}/spk2utt {final} {plain} ark,s,cs:- ark:{work}/trans && "
            f"transform-feats --utt2spk=ark:{data}/utt2spk ark:{work}/trans {plain} "
            f"ark:{work}/adapted.ark"
        )
    seconds["alignment"] = align(final, f"ark,s,cs:{work}/adapted.ark" if first.exists() else plain)
    names = {number: name for name, (number,) in read_table(lang / "phones.txt").items()}
    phones: dict[str, Phones] = {}
    for line in output(f"ali-to-phones --ctm-output {final} ark:{work}/ali -").splitlines():
        key, _, start, length, phone = line.split()
        if "_" in names[phone]:
            times = float(start), float(start) + float(length)
            phones.setdefault(key, []).append((names[phone], *times))
    return phones, seconds


def _ours(
    model: Path, data: Path, out: Path
) -> tuple[dict[str, tuple[Phones, list[tuple[float, float]]]], float]:
    """Run the command, and return each utterance's phones and words, and the CPU seconds."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "latticework", "align", data, "--exact", "--jobs", "1"]
    start, threads = sum(os.times()[2:4]), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([*command, "--model", model, "--out", out], check=True, env=os.environ | threads)
    seconds, results = sum(os.times()[2:4]) - start, {}
    for path in out.rglob("*.json"):
        words = (result := json.loads(path.read_text()))["words"]
        phones = [(p["phone"], p["start"], p["end"]) for word in words for p in word["phones"]]
        results[result["id"]] = phones, [(word["start"], word["end"]) for word in words]
    return results, seconds
