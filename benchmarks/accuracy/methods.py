"""An ablation that adds the training methods one by one. It resumes from what is in --out.

KALDI_SIZES is the model that kaldi_sizes.py wrote. Every row but the last has its LMs.
"""

import argparse
import json
import logging
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.kaldi_sizes import CMUDICT
from benchmarks.decoding import transcripts
from latticework import Frontend, Model, Recipe, Recognizer, word_errors
from latticework._workers import Workers, workers_for
from latticework.corpus.layouts import read_corpus
from latticework.corpus.speakers import group_by_speaker
from latticework.decoder.scoring.significance import errors_by_position, matched_pairs
from latticework.graphs.assembly import compile_in_place
from latticework.graphs.compiled import graph_name
from latticework.models import parts
from latticework.models.acoustic.gmm.covariances.registry import find_kind
from latticework.models.cache import COMPILED
from latticework.models.manifest import Manifest
from latticework.models.model import seal
from latticework.models.settings import Decision
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.data.preparation import read_transcribed
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.finishing import train_final_gmms
from latticework.training.lexicon.pronunciations import learn_lexicon
from latticework.training.system import load_inputs, train_system, write_set

# Kaldi's numbers of states and Gaussians.
BASELINE = Recipe(
    "diagonal",
    pdfs=2016,
    gaussians=15016,
    projection="none",
    adapt=False,
    criterion="ml",
    augment=(),
    pronunciations=False,
)
ASIDE = "aside: "
# Each changes the last row that is not an aside.
STEPS = [
    ("triphones on MFCCs and their deltas", {}),
    ("aside: HLDA from third differences", {"projection": "hlda"}),
    ("LDA and MLLT on nine frames", {"projection": "lda"}),
    ("aside: PLP for MFCCs", {"frontend": Frontend(kind="plp")}),
    ("aside: VTLN", {"vtln": True}),
    ("CMLLR in training and recognition", {"adapt": True}),
    ("pronunciation probabilities", {"pronunciations": True}),
    ("aside: silence probabilities", {"silences": True}),
    ("aside: MMI", {"criterion": "mmi"}),
    ("aside: MPE", {"criterion": "mpe"}),
    ("boosted MMI", {"criterion": "boosted-mmi"}),
    ("full covariances, mixed with the diagonal ones", {"covariance": "full"}),
]
DECISIONS = {
    "minimum Bayes risk": Decision("least-risk", rescoring_share=0.5),
    "the cache of the speaker's words": Decision(
        "least-risk", rescoring_share=0.5, cache_share=0.1
    ),
}


class Ablation:
    def __init__(self, arguments: argparse.Namespace, workers: Workers) -> None:
        self.corpus, self.out, self.workers = arguments.train, arguments.out, workers
        self.sizes = Model(arguments.kaldi_sizes)
        dev, step = sorted(read_corpus(arguments.dev), key=lambda u: u.id), arguments.every
        self.dev = [dev[n] for group in group_by_speaker(dev)[step - 1 :: step] for n in group]
        self.system, self.folder = cache(self._system), cache(self._folder)
        self.last: list[np.ndarray] = []

    def row(self, name: str, model: Callable[[], Model]) -> None:
        if not (path := self.out / f"{name}.json").exists():
            path.write_text(
                json.dumps([t.text for t in transcripts(Recognizer(model()), self.dev)])
            )
        texts = json.loads(path.read_text())
        pairs = [(u.words, text.split()) for u, text in zip(self.dev, texts, strict=True)]
        placed = [errors_by_position(*pair) for pair in pairs]
        p_value = f"{matched_pairs(self.last, placed).p:.2g}" if self.last else ""
        print(f"| {name} | {word_errors(pairs).rate:.2%} | {p_value} |", flush=True)
        if not name.startswith(ASIDE):
            self.last = placed

    def model(self, recipe: Recipe, decision: Decision) -> Model:
        model = seal(self.folder(recipe), Manifest(recipe.frontend, decision=decision))
        if not (model.folder / COMPILED / graph_name(model)).exists():
            compile_in_place(model)
        return model

    def _folder(self, recipe: Recipe) -> Path:
        late = "covariance", "criterion", "pronunciations", "silences"
        work, system = self.system(replace(recipe, **{key: getattr(BASELINE, key) for key in late}))
        (folder := work / "model").mkdir(exist_ok=True)
        system.hmms.save(folder / parts.HMMS)
        learn_lexicon(system.speech, system.alignments, recipe).save(folder / parts.LEXICON)
        for part in (parts.SEARCH_LM, parts.RESCORING_LM):
            shutil.copyfile(self.sizes.folder / part, folder / part)
        gmms = train_final_gmms(system, find_kind(recipe.covariance), recipe, work, self.workers)
        write_set(folder, system, gmms, recipe)
        return folder

    def _system(self, recipe: Recipe) -> tuple[Path, DiagonalSystem]:
        features = self.out / recipe.frontend.kind
        work = features / f"{recipe.projection}-{recipe.vtln:d}{recipe.adapt:d}"
        work.mkdir(parents=True, exist_ok=True)
        corpus = load_inputs(
            self.corpus, read_transcribed(self.corpus), CMUDICT, None, (), recipe
        ).corpus
        speech = FeatureCorpus.of(corpus, recipe.frontend, features, self.workers)
        return work, train_system(speech, recipe, work, self.workers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("train", "dev", "kaldi_sizes"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--every", type=int, default=1, help="take every Nth chapter of DEV")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    print("| method | word errors | p |\n|---|---|---|")
    with workers_for(None, None) as workers, threadpool_limits(1):
        ablation, recipe = Ablation(arguments, workers), BASELINE
        for name, changes in STEPS:
            changed = replace(recipe, **changes)
            ablation.row(name, partial(ablation.model, changed, Decision(rescoring_share=0.5)))
            recipe = recipe if name.startswith(ASIDE) else changed
        for name, decision in DECISIONS.items():
            ablation.row(name, partial(ablation.model, recipe, decision))
        ablation.row("copies at other speeds, and chosen sizes and weights", lambda: ablation.sizes)
        ablation.row("more words, and a 4-gram", Model)


if __name__ == "__main__":
    main()
