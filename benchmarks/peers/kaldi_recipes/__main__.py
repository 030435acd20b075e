"""Trains Kaldi's GMMs and a Vosk model on one corpus, with a model's lexicon and n-grams.

Finished stages are kept, so the command may be run again after an interruption.
"""

import argparse
import logging
import shutil
from pathlib import Path

from benchmarks.accuracy.kaldi_sizes import CMUDICT
from benchmarks.peers.kaldi_recipes import (
    chain_training,
    gmm_training,
    graphs,
    ivectors,
    pronunciations,
    vosk_folders,
)
from benchmarks.peers.kaldi_recipes.data import compute_mfccs, write_data, write_subset
from benchmarks.peers.kaldi_recipes.gmm_training import Schedule
from benchmarks.peers.kaldi_recipes.lang import Dictionary, dictionary_of, write_lang
from benchmarks.peers.kaldi_recipes.programs import read_table, stage, write_lines
from latticework import Model
from latticework.corpus.layouts import read_corpus
from latticework.models.lexicon import Lexicon

MONOPHONES = Schedule(127, 1000, 20, realign=(1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18))
DELTAS = Schedule(1200, 6000, 12, realign=(5, 10))
LDA_MLLT = Schedule(2500, 15_000, 14, realign=(12,), transform=(2, 4, 6, 9))
SAT = Schedule(2500, 15_000, 24, realign=(10, 18), transform=(2, 4, 6, 12))


def prepare(out: Path, corpus: Path, model: Model) -> Dictionary:
    """Make `conf/` and `data/`, and return the dictionary of the model's vocabulary."""
    write_lines(out / "conf/mfcc.conf", ["--use-energy=false"])
    write_lines(out / "conf/mfcc_hires.conf", vosk_folders.MFCC_OPTIONS)

    def write_corpus(folder: Path) -> None:
        write_data(folder, read_corpus(corpus))
        compute_mfccs(folder, folder, out / "conf/mfcc.conf")

    train = stage(out / "data/train", write_corpus)
    text, cmudict = read_table(train / "text"), Lexicon.read(CMUDICT)
    said = {word for words in text.values() for word in words} & cmudict.entries.keys()
    spoken = dictionary_of({word: cmudict.entries[word] for word in said}, cmudict.phones)
    stage(out / "data/lang_train", write_lang, spoken)
    shortest = sorted(text, key=lambda key: len(text[key]))[:300]
    stage(out / "data/train_short", write_subset, train, set(shortest))
    stage(out / "data/train_third", write_subset, train, set(list(text)[::3]))
    known = set(model.search_lm.vocabulary) & model.lexicon.entries.keys()
    dictionary = dictionary_of(
        {word: model.lexicon.entries[word] for word in known}, cmudict.phones
    )
    lang = stage(out / "data/lang_nosp", write_lang, dictionary)
    stage(out / "data/lm", graphs.write_grammars, lang, model)
    return dictionary


def train_lda_mllt(out: Path) -> Path:
    """Train as far as `exp/tri2b`, whose alignments both systems start from."""
    data, exp, lang = out / "data", out / "exp", out / "data/lang_train"
    third, train = data / "train_third", data / "train"
    mono = stage(
        exp / "mono", gmm_training.train_monophones, data / "train_short", lang, MONOPHONES
    )
    aligned = stage(exp / "mono_ali", gmm_training.align, third, lang, mono)
    tri1 = stage(exp / "tri1", gmm_training.train_deltas, third, lang, aligned, DELTAS)
    aligned = stage(exp / "tri1_ali", gmm_training.align, train, lang, tri1)
    tri2b = stage(exp / "tri2b", gmm_training.train_lda_mllt, train, lang, aligned, LDA_MLLT)
    shutil.copy(out / "conf/mfcc.conf", tri2b)
    return tri2b


def train_sat(out: Path, tri2b: Path, dictionary: Dictionary) -> None:
    """Make `exp/tri3b`, `data/lang` with its pronunciation probabilities, and their graph."""
    spoken = out / "data/lang_train"
    tri3b = stage(out / "exp/tri3b", gmm_training.train_sat, out / "data/train", spoken, tri2b, SAT)
    shutil.copy(out / "conf/mfcc.conf", tri3b)

    def write_weighted_lang(folder: Path) -> None:
        write_lang(folder, pronunciations.estimate(dictionary, spoken, tri3b))

    lang = stage(out / "data/lang", write_weighted_lang)
    stage(tri3b / "graph", graphs.build_hclg, lang, out / "data/lm/G.fst", tri3b)


def train_vosk(out: Path, tri2b: Path, steps: int) -> None:
    """Make `exp/chain`, and the folders `vosk-small` and `vosk-large`."""
    chain, train, lang, lm = (
        out / n for n in ("exp/chain", "data/train", "data/lang_nosp", "data/lm")
    )
    hires = stage(out / "data/train_hires", compute_mfccs, train, out / "conf/mfcc_hires.conf")
    extractor = stage(chain / "extractor", ivectors.train_extractor, hires)
    vectors = stage(chain / "ivectors", ivectors.extract, train, hires, extractor)
    tree = stage(chain / "tree", chain_training.build_tree, train, lang, tri2b)
    lookahead = stage(chain / "lookahead", graphs.build_lookahead, lang, lm / "G.fst", tree)
    graph = stage(chain / "graph", graphs.build_hclg, lang, lm / "G.fst", tree, 1.0)
    examples = stage(chain / "egs", chain_training.write_examples, hires, vectors, tri2b, tree)
    network = stage(chain / "tdnn", chain_training.train, examples, tree, steps) / "final.mdl"
    vosk_folders.write_small(out / "vosk-small", network, extractor, lookahead)
    vosk_folders.write_large(out / "vosk-large", network, extractor, graph, tree, lm)


def main() -> None:
    """Run the stages that are not finished."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="English speech at 16 kHz, with transcripts")
    parser.add_argument("--model", required=True, help="as benchmarks.accuracy.kaldi_sizes makes")
    parser.add_argument("--out", type=Path, required=True, help="a path without spaces")
    parser.add_argument("--epochs", type=float, default=3, help="of the chain model")
    parser.add_argument("--only", choices=("gmm", "vosk"))
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    out = arguments.out.absolute()
    dictionary = prepare(out, arguments.corpus, Model(arguments.model))
    tri2b = train_lda_mllt(out)
    if arguments.only != "vosk":
        train_sat(out, tri2b, dictionary)
    if arguments.only != "gmm":
        train_vosk(out, tri2b, round(arguments.epochs * chain_training.ARCHIVES))


if __name__ == "__main__":
    main()
