"""Training on whole chapters with damaged text, beside training on their clean utterances."""

import argparse
import time
from itertools import groupby
from pathlib import Path

import pocketsphinx

from benchmarks.damage import damaged, utterances_lasting, write_joined
from benchmarks.decoding import transcripts
from latticework import Model, Recipe, Recognizer, train, word_errors
from latticework.corpus.layouts import read_corpus

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("train", type=Path)
parser.add_argument("dev", type=Path)
parser.add_argument("--out", type=Path, required=True, help="finished steps are kept here")
parser.add_argument("--every", type=int, default=1, help="test on every nth utterance")
arguments = parser.parse_args()
out, utterances = arguments.out, sorted(read_corpus(arguments.train), key=lambda u: u.id)
dev = sorted(read_corpus(arguments.dev), key=lambda u: u.id)[:: arguments.every]

if not (few := out / "few.tsv").exists():
    (out / "chapters").mkdir(parents=True, exist_ok=True)
    for seed, (name, group) in enumerate(groupby(utterances, lambda u: u.speaker)):
        write_joined(chapter := list(group), out / "chapters" / f"{name}.flac")
        text = " ".join(damaged(chapter, utterances, seed).words)
        (out / "chapters" / f"{name}.txt").write_text(text, encoding="utf-8")
    chosen = utterances_lasting(utterances[::15], 20 * 60)
    rows = (f"{u.path.absolute()}\t{u.speaker}\t{' '.join(u.words)}\n" for u in chosen)
    few.write_text("path\tspeaker\ttext\n" + "".join(rows), encoding="utf-8")

common = {
    "lexicon": Path(pocketsphinx.get_model_path(), "en-us", "cmudict-en-us.dict"),
    "lm": Model().rescoring_lm,
    "recipe": Recipe(criterion="ml", augment=(), guess=False),
}
print("| trained on | hours kept | CPU minutes | word errors |\n|---|---|---|---|")
for name, corpus, seed in [
    ("twenty-minutes", few, None),
    ("damaged-chapters", out / "chapters", out / "twenty-minutes"),
    ("utterances", arguments.train, None),
]:
    began = time.process_time()
    done = (out / name / "manifest.json").exists()
    model = Model(out / name) if done else train(corpus, out / name, align_with=seed, **common)
    minutes, hypotheses = (time.process_time() - began) / 60, transcripts(Recognizer(model), dev)
    errors = word_errors((u.words, t.text) for u, t in zip(dev, hypotheses, strict=True))
    hours = model.manifest.provenance["hours"]
    print(f"| {name} | {hours} | {minutes:.1f} | {errors.rate:.2%} |", flush=True)
