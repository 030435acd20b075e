"""Trains on a few minutes of speech with each kind of features, and counts errors and CPU time.

All models get the lexicon and the n-grams of en-us. One that is already in --out is only tested.
"""

import argparse
from pathlib import Path

from whisper_normalizer.english import EnglishTextNormalizer

from benchmarks.commands import COMMAND, measure
from benchmarks.corpus import write_sample
from latticework import Model, word_errors
from latticework.corpus.layouts import read_corpus
from latticework.models.parts import RESCORING_LM


def evaluate(model: Path, corpus: Path, every: int, folder: Path) -> str:
    """Return the WER after Whisper's normaliser, and the CPU seconds, with each file alone."""
    clips, normalize = (
        sorted(read_corpus(corpus), key=lambda u: u.id)[::every],
        EnglishTextNormalizer(),
    )
    (table := folder / "test.tsv").write_text(
        "".join(["id\tpath\n", *(f"{u.id}\t{u.path}\n" for u in clips)])
    )
    flags = "--model", model, "--format", "kaldi", "--speakers", "none", "--jobs", "1"
    lines, _, seconds, _ = measure([*COMMAND, "transcribe", table, *flags])
    said = {key: text for key, _, text in (line.partition(" ") for line in lines)}
    errors = word_errors((normalize(" ".join(u.words)), normalize(said[u.id])) for u in clips)
    return f"{errors.rate:.1%}, {seconds:.0f} s"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path)
parser.add_argument("--minutes", type=int, nargs="+", default=[10, 60])
parser.add_argument("--features", nargs="+", default=["mfcc", "openai/whisper-base"])
parser.add_argument("--every", type=int, default=4, help="take every Nth utterance of dev")
parser.add_argument("--out", type=Path, required=True)
arguments, english = parser.parse_args(), Model()
corpora, out = arguments.corpora.absolute(), arguments.out
out.mkdir(parents=True, exist_ok=True)
rows = (f"{w} {' '.join(p)}\n" for w, sounds in english.lexicon.entries.items() for p in sounds)
(out / "lexicon.txt").write_text("".join(rows), encoding="utf-8")
language = "--lexicon", out / "lexicon.txt", "--lm", english.path(RESCORING_LM)
print("| minutes | features | CPU minutes | dev | Common Voice |\n|---|---|---|---|---|")
for minutes in arguments.minutes:
    sample = write_sample(corpora / "librispeech/train-clean-5", minutes, out / f"{minutes}.tsv")
    for features in arguments.features:
        model, cost = out / f"{Path(features).name}-{minutes}", ""
        if not (model / "manifest.json").exists():
            command = [*COMMAND, "train", sample, *language, "--features", features, "--out", model]
            cost = f"{measure([*command, '--jobs', '1'])[2] / 60:.1f}"
        dev = evaluate(model, corpora / "librispeech/dev", arguments.every, out)
        everyday = evaluate(model, corpora / "everyday/common-voice", 1, out)
        print(f"| {minutes} | {features} | {cost} | {dev} | {everyday} |", flush=True)
