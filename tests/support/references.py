"""Slow, obvious versions of our algorithms, and OpenFst's."""

import math

import numpy as np

from support.outside import peer


def scores_acceptor(log_likelihoods, label_pdfs, scale):
    """A chain with an arc for each label at each frame."""
    pynini = peer("pynini", "openfst")
    fst = pynini.Fst()
    fst.add_states(len(log_likelihoods) + 1)
    fst.set_start(0)
    fst.set_final(len(log_likelihoods))
    for frame, row in enumerate(log_likelihoods):
        for label, pdf in enumerate(label_pdfs[1:], 1):
            fst.add_arc(frame, pynini.Arc(label, label, -scale * float(row[pdf]), frame + 1))
    return fst


def best_word_sequences(fst, count):
    """{output labels: cost} of the best distinct output sequences, by OpenFst."""
    if not fst.connect().num_states():
        return {}
    pynini = peer("pynini", "openfst")
    words = pynini.project(fst, "output").rmepsilon()
    paths, found = pynini.shortestpath(words, nshortest=count, unique=True, delta=1e-6).paths(), {}
    while not paths.done():
        found[tuple(filter(None, paths.olabels()))] = float(paths.weight())
        paths.next()
    return found


def all_paths(lattice, state=0):
    """Every path of a lattice, as a list of arcs."""
    if state == len(lattice.frames) - 1:
        return [[]]
    leaving = (lattice.arcs.source == state).nonzero()[0].tolist()
    return [[a, *rest] for a in leaving for rest in all_paths(lattice, lattice.arcs.target[a])]


def path_words(lattice, path):
    return tuple(lattice.words[word] for word in lattice.arcs.word[path] if word)


def timed_paths(lattice):
    """{each word with its start and end: the lowest cost}, over every path."""
    found, arcs = {}, lattice.arcs
    seconds = [round(lattice.span.seconds(frame), 4) for frame in lattice.frames.tolist()]
    for path in all_paths(lattice):
        key = tuple(
            (lattice.words[arcs.word[a]], seconds[arcs.source[a]], seconds[arcs.target[a]])
            for a in path
            if arcs.word[a]
        )
        found[key] = min(found.get(key, math.inf), lattice.costs[path].sum())
    return found


def edit_distance(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        diagonal, row[0] = row[0], i
        for j, y in enumerate(b, 1):
            diagonal, row[j] = row[j], min(row[j] + 1, row[j - 1] + 1, diagonal + (x != y))
    return row[-1]


def sentence_cost(model, words):
    state, cost = [model.start_state], 0.0
    for word in model.word_ids([*words, "</s>"]):
        score, state = model.score(np.array(state, np.int32), np.array([word], np.int32))
        cost -= float(score[0])
    return cost


def kenlm_cost(model, words):
    return -model.score(" ".join(words)) * math.log(10)
