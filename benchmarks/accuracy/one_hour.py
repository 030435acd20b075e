"""Trains and tests a recogniser on an hour of speech, without and with a lexicon."""

import argparse
from pathlib import Path

from benchmarks.accuracy.kaldi_sizes import CMUDICT
from benchmarks.commands import COMMAND, measure
from benchmarks.corpus import write_sample
from benchmarks.decoding import transcripts
from latticework import Recognizer, word_errors
from latticework.corpus.layouts import read_corpus

parser = argparse.ArgumentParser(description=__doc__)
for name in ("train", "dev", "books"):
    parser.add_argument(name, type=Path)
parser.add_argument("--out", type=Path, required=True)
parser.add_argument("--every", type=int, default=1, help="take every Nth utterance of DEV")
arguments = parser.parse_args()

manifest = write_sample(arguments.train, 60, arguments.out / "hour.tsv")
dev = sorted(read_corpus(arguments.dev), key=lambda u: u.id)[:: arguments.every]
print("| | minutes | CPU minutes | peak MB | word errors |\n|---|---|---|---|---|")
for name, flags in (("letters", []), ("lexicon", ["--lexicon", CMUDICT])):
    command = [*COMMAND, "train", manifest, *flags, "--force"]
    model = arguments.out / name
    _, wall, cpu, megabytes = measure([*command, "--text", arguments.books, "--out", model])
    hypotheses = transcripts(Recognizer(model), dev)
    errors = word_errors((u.words, t.text) for u, t in zip(dev, hypotheses, strict=True))
    print(
        f"| {name} | {wall / 60:.1f} | {cpu / 60:.1f} | {megabytes:.0f} | {errors.rate:.1%} |",
        flush=True,
    )
