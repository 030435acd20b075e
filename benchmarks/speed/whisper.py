"""Whisper beside faster-whisper: errors, CPU time and memory of whole processes on one thread.

It needs `pip install faster-whisper`, and the peer's copy of the weights:

    ct2-transformers-converter --model openai/whisper-base --quantization int8 \\
        --copy_files tokenizer.json --output_dir PEER

Errors are counted after Whisper's normalisers, and in Japanese by characters.
"""

import argparse
import json
import os
import random
import re
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile
from whisper_normalizer.basic import BasicTextNormalizer
from whisper_normalizer.english import EnglishTextNormalizer

from benchmarks.accuracy import no_speech
from benchmarks.commands import COMMAND, PEERS, SAMPLE, measure
from latticework import Model, word_errors
from latticework.corpus.layouts import read_corpus
from latticework.decoder.scoring.significance import errors_by_position, matched_pairs
from latticework.frontend.audio.reading import read_audio

RATE, LIST_SIZE, COMMON_WORDS = 16_000, 1000, 10_000
ENGLISH, BASIC = EnglishTextNormalizer(), BasicTextNormalizer()
DIGITS = "zero one two three four five six seven eight nine"


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str
    language: str = "en"


@dataclass(frozen=True)
class Run:
    hypotheses: list[list[str]]
    seconds: float
    megabytes: float
    confidences: list[list[tuple[str, float]]]


def normalized(text: str, language: str = "en") -> list[str]:
    text = (ENGLISH if language == "en" else BASIC)(text)
    return list(text.replace(" ", "")) if language == "ja" else text.split()


def clips_of(name: str) -> list[Clip]:
    """Read a set: dev, dev-quick, languages, or another folder of `everyday`."""
    root = arguments.corpora / "everyday" / name
    folders = sorted(root.glob("??")) if name == "languages" else [root]
    if name.startswith("dev"):
        folders = [arguments.corpora / "librispeech" / "dev"]
    clips = [
        Clip(u.path, " ".join(u.words), folder.name if name == "languages" else "en")
        for folder in folders
        for u in sorted(read_corpus(folder), key=lambda u: u.id)
    ]
    return clips[:: 8 if name == "dev-quick" else 1][:: arguments.every]


def run(system: str, clips: list[Clip], *flags: str | Path) -> Run:
    """Run `peer`, `peer:BEAM`, a model, a Whisper size or `SIZE:PRESET`, once for each language."""
    (name, _, setting), hypotheses, confidences, usage = system.partition(":"), [], [], []
    for language, group in groupby(clips, lambda clip: clip.language):
        paths = [clip.path for clip in group]
        if name == "peer":
            command = [sys.executable, PEERS / "faster_whisper_words.py", arguments.peer]
            command += ["--beam", setting or "1"]
        else:
            model = name if name == "en-us" or "/" in name else f"openai/whisper-{name}"
            command = [*COMMAND, "transcribe", "--model", model, "--jobs", "1", "--format", "json"]
            command += ["--preset", setting or "balanced"]
        lines, _, *used = measure([*command, "--language", language, *flags, *paths])
        if name != "peer":
            results = list(map(json.loads, lines))
            lines = [result["text"] for result in results]
            confidences += ([(w["word"], w["confidence"]) for w in r["words"]] for r in results)
        hypotheses += (normalized(line, language) for line in lines)
        usage.append(used)
    return Run(hypotheses, sum(u[0] for u in usage), max(u[1] for u in usage), confidences)


def report(title: str, clips: list[Clip], runs: dict[str, Run]) -> None:
    """Print a row for each run. `p` is that of the matched-pairs test against the first."""
    references, first = [normalized(clip.text, clip.language) for clip in clips], None
    for system, result in runs.items():
        counts = word_errors(zip(references, result.hypotheses, strict=True))
        errors = list(map(errors_by_position, references, result.hypotheses))
        first = first or errors
        print(
            f"| {title} | {system} | {counts.rate:.2%} | {counts.errors} / {counts.words} | "
            f"{result.seconds:.1f} CPU s | {result.megabytes:.0f} MB | "
            f"p = {matched_pairs(first, errors).p:.2f} |",
            flush=True,
        )


def judged_words(clips: list[Clip], result: Run) -> list[tuple[float, bool]]:
    """Return each word's confidence, and whether all the words that it normalises to are right."""
    rows = []
    for clip, words in zip(clips, result.confidences, strict=True):
        parts = [normalized(word, clip.language) for word, _ in words]
        flat, reference = [p for part in parts for p in part], normalized(clip.text, clip.language)
        wrong = iter(errors_by_position(flat, reference)[1::2].tolist())
        verdicts = [[next(wrong) for _ in part] for part in parts]
        rows += [(c, not any(v)) for (_, c), v in zip(words, verdicts, strict=True) if v]
    return rows


def print_calibration(title: str, rows: list[tuple[float, bool]]) -> None:
    """Print the expected calibration error over ten bins."""
    confidence, right = np.array(rows, float).T
    gaps = np.bincount(np.minimum(confidence * 10, 9).astype(int), confidence - right)
    print(f"  {title}: calibration error {np.abs(gaps).sum() / len(rows):.3f}", flush=True)


def short(folder: Path) -> None:
    """The sets of short clips, with the calibration of our confidences."""
    everyday = defaultdict(list)
    for name in arguments.sets:
        runs = {system: run(system, clips_of(name)) for system in arguments.systems}
        report(name, clips_of(name), runs)
        for system, result in runs.items():
            if result.confidences:
                print_calibration(system, rows := judged_words(clips_of(name), result))
                everyday[system] += [] if name.startswith("dev") else rows
    for system, rows in everyday.items():
        if rows:
            print_calibration(f"{system}, on all of the everyday sets", rows)


def joined(folder: Path, name: str, clips: list[Clip], gaps: list[np.ndarray]) -> Clip:
    parts = [part for c, gap in zip(clips, gaps, strict=True) for part in (read_audio(c.path), gap)]
    soundfile.write(folder / f"{name}.flac", np.concatenate(parts), RATE)
    return Clip(folder / f"{name}.flac", " ".join(clip.text for clip in clips))


def long(folder: Path) -> None:
    """Ten minutes of dev's utterances in a row, with word times."""
    clips = clips_of("dev")
    count = np.searchsorted(np.cumsum([soundfile.info(c.path).duration for c in clips]), 600)
    recording = [joined(folder, "long", clips[:count], [np.zeros(0)] * count)]
    flags = {s: ["--word-times"] * s.startswith("peer") for s in arguments.systems}
    report("ten minutes", recording, {s: run(s, recording, *flags[s]) for s in flags})


def chapters(folder: Path) -> None:
    """Every sixth chapter of dev as one recording, with long pauses and music put in."""
    rng, separate, recordings = random.Random(0), [], []
    groups = [list(group) for _, group in groupby(clips_of("dev"), lambda clip: clip.path.parent)]
    for number, clips in enumerate(groups[::6]):
        kinds = [rng.choice([0, 0, 0, 0, 1, 2]) for _ in clips]
        gaps = [
            no_speech.music(rng.uniform(5, 20), rng.randrange(1000))
            if kind == 2
            else np.zeros(round(RATE * kind * rng.uniform(3, 40)))
            for kind in kinds
        ]
        recordings.append(joined(folder, str(number), clips, gaps))
        separate += clips
    for title, clips in (("separate", separate), ("joined", recordings)):
        report(title, clips, {system: run(system, clips) for system in arguments.systems})


def hotwords(folder: Path) -> None:
    """The English sets' words outside the commonest 10,000, and decoys to make 1,000."""
    clips = [clip for name in ("common-voice", "learners", "dev-quick") for clip in clips_of(name)]
    ranked = [word for word in Model().common_words(10**6) if word.isalpha() and len(word) > 2]
    spoken = {word for clip in clips for word in re.findall(r"[a-z]{3,}", clip.text.lower())}
    rare = sorted(spoken - set(ranked[:COMMON_WORDS]))
    others = [word for word in ranked[COMMON_WORDS:] if word not in spoken]
    listed = rare + random.Random(0).sample(others, LIST_SIZE - len(rare))
    (path := folder / "hotwords.txt").write_text("\n".join(listed))
    references = [normalized(clip.text) for clip in clips]
    known = {word for entry in listed for word in normalized(entry)}
    is_listed = np.array([word in known for reference in references for word in reference])
    for system in arguments.systems:
        for flags in ([], ["--hotwords", path]):
            result = run(system, clips, *flags)
            errors = list(map(errors_by_position, references, result.hypotheses))
            missed = np.concatenate([row[1::2] for row in errors])[is_listed].sum()
            rest = (np.concatenate(errors).sum() - missed) / (~is_listed).sum()
            print(
                f"| {system} | {'list' if flags else 'no list'} | {missed} / {is_listed.sum()} "
                f"listed | {rest:.2%} of the others | {result.seconds:.1f} CPU s |",
                flush=True,
            )


def lm(folder: Path) -> None:
    """dev, without and with the n-gram model `--lm`."""
    clips = clips_of("dev")
    for system in arguments.systems:
        fused = run(system, clips, "--lm", arguments.lm)
        report("dev", clips, {system: run(system, clips), f"{system} --lm": fused})


def digits(folder: Path) -> None:
    """Single digits, without and with a list of the ten as `--phrases`."""
    (path := folder / "digits.txt").write_text(DIGITS.replace(" ", "\n"))
    clips = clips_of("digits")
    for system in arguments.systems:
        confined = run(system, clips, "--phrases", path)
        report("digits", clips, {system: run(system, clips), f"{system} --phrases": confined})


def silence(folder: Path) -> None:
    """Half an hour of synthetic silence, noise, tones and music."""
    clips = []
    for number, (_, samples) in enumerate(no_speech.clips()):
        soundfile.write(folder / f"{number}.wav", samples, RATE)
        clips.append(Clip(folder / f"{number}.wav", ""))
    for system in arguments.systems:
        print(f"| {system} | {sum(map(len, run(system, clips).hypotheses))} words |", flush=True)


TESTS = {test.__name__: test for test in (short, long, chapters, hotwords, lm, digits, silence)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path, help="holds everyday/ and librispeech/dev")
parser.add_argument("test", choices=TESTS)
parser.add_argument("--systems", nargs="+", default=["peer", "base"])
parser.add_argument(
    "--sets", nargs="+", default=["common-voice", "learners", "languages", "dev-quick"]
)
parser.add_argument("--every", type=int, default=1, help="take every nth clip")
parser.add_argument("--peer", type=Path)
parser.add_argument("--lm", type=Path)
arguments = parser.parse_args()
os.environ |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
for system in arguments.systems:
    if not system.startswith("peer"):
        run(system, [Clip(SAMPLE, "")])  # a model is converted once, before anything is timed
with tempfile.TemporaryDirectory() as scratch:
    TESTS[arguments.test](Path(scratch))
