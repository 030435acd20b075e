"""Small random models and texts."""

import numpy as np

from latticework import Lattice
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.models.hmm import POSITIONS, RESERVED_PHONES, STATES, HmmSet, Tree
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.settings import Weights

PHONES = (*RESERVED_PHONES, "a", "b", "c")


def text(rng, words, sentences=60):
    """Lines in which each word depends on the two before it."""
    choices = rng.dirichlet(np.full(len(words), 0.3), (len(words), len(words)))
    lines = []
    for _ in range(sentences):
        ids = [0, 0]
        for _ in range(rng.integers(1, 8)):
            ids.append(rng.choice(len(words), p=choices[ids[-2], ids[-1]]))
        lines.append(" ".join(words[i] for i in ids[2:]))
    return lines


def ngrams(rng, words, order, sentences=60):
    return train_ngrams(Sentences.of([*words, *text(rng, words, sentences)]), order)


def lexicon(rng, count=6, phones=PHONES[2:]):
    """Always with homophones, a prefix, a one-phone word and a word with two pronunciations."""

    def sound():
        return tuple(rng.choice(phones, rng.integers(1, 4)).tolist())

    entries = {f"w{n}": (sound(),) for n in range(count)}
    entries["same"] = entries["w0"]
    entries["longer"] = (entries["w0"][0] + sound(),)
    entries["either"] = ((phones[0],), (phones[1], *sound()))
    return Lexicon(entries)


def lattice(rng, words, states=7):
    """With times, wordless arcs, and several paths for some word sequences."""
    pairs = [(s, s + 1) for s in range(states - 1)]
    pairs += [tuple(sorted(rng.choice(states, 2, replace=False))) for _ in range(2 * states)]
    source, target = np.array([*sorted(pairs), (states - 1, states)]).T
    word = np.append(rng.integers(len(words) + 1, size=len(pairs)), 0)
    costs = {name: rng.uniform(0, 5, len(word)) for name in ("acoustic", "language", "graph")}
    frames = np.cumsum([0, *rng.integers(1, 9, states - 1), 0], dtype=np.int32)
    arcs = make_arcs(source, target, word, **costs)
    return Lattice(("", *words), frames, arcs, UNALIGNED, weights=Weights(7, 0.5))


def hmms(rng, splits=25):
    width, roots = len(PHONES), len(PHONES) * STATES
    keys, targets, questions = [-1] * roots, [0] * roots, [np.zeros(width, bool)] * roots
    for _ in range(splits):
        leaves = [n for n, key in enumerate(keys) if key < 0 and n >= 2 * STATES]
        node = rng.choice(leaves)
        keys[node], targets[node] = rng.integers(3), len(keys)
        questions[node] = rng.random(max(width, POSITIONS)) < 0.5
        keys, targets = [*keys, -1, -1], [*targets, 0, 0]
        questions += [np.zeros(width, bool)] * 2
    tree = Tree(np.array(keys, np.int32), np.array(targets, np.int32), np.array(questions))
    tree.targets[tree.keys < 0] = np.arange(roots + splits)
    return HmmSet(PHONES, tree, rng.uniform(0.2, 0.8, roots + splits).astype(np.float32))
