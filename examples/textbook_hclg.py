"""`MODEL`: build a model's HCLG with OpenFst's general algorithms, and compare it with ours.

This is the recipe of Mohri, Pereira and Riley (2002), as in Kaldi's `mkgraph.sh`. It is far slower
than Latticework's builder, which the tests hold to it, so give it a model with a small vocabulary.
"""

import multiprocessing
import sys

import numpy as np
import pynini

from latticework import Model
from latticework.graphs.context import context_fst
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, ending_at
from latticework.graphs.grammar.transducers import disambiguation_labels, language_fst
from latticework.graphs.hclg import build_hclg
from latticework.graphs.hmm import entry_labels, hmm_disambiguation
from latticework.graphs.lexicon import lexicon_fst
from latticework.graphs.openfst import to_pynini


def textbook_hclg(h, c, l, g):  # noqa: E741
    """Return min(det(H ∘ min(det(C ∘ min(det(L ∘ G)))))), with its disambiguation symbols."""
    lg = optimize(pynini.compose(l, g))
    clg = optimize(pynini.compose(c, lg))
    return optimize(pynini.compose(h, clg))


def optimize(fst):
    """Determinise a transducer, and minimise it with its weights and output labels pushed."""
    return pynini.determinize(fst).minimize(delta=2**-10)


def transducers(hmms, lexicon, language, settings):
    """Return H, C, L and G as `pynini.Fst`s."""
    g = language_fst(language)
    table = lexicon.table(language.vocabulary, hmms.phones)
    backoff = disambiguation_labels(g, language.vocabulary)
    l, phone_labels = lexicon_fst(table, len(hmms.phones), backoff, settings)  # noqa: E741
    c, hmm_labels = context_fst(hmms.tree, table, phone_labels)
    return [to_pynini(fst) for fst in (hmm_fst(hmms, hmm_labels), c, l, g)]


def hmm_fst(hmms, labels):
    """Return H without self-loops: a chain of states for each HMM, from and to state 0."""
    count, length = labels.pdfs.shape
    chains = np.zeros((count, length + 1), np.int64)
    chains[:, 1:-1] = 1 + np.arange(count * (length - 1)).reshape(count, length - 1)
    outputs = np.where(np.arange(length) == 0, 1 + np.arange(count)[:, None], 0)
    parts = [
        arcs(chains[:, :-1], chains[:, 1:], entry_labels(labels.pdfs, labels.positions), outputs),
        arcs(0, 0, hmm_disambiguation(hmms, labels), labels.disambiguation),
    ]
    return ArrayFst(0, ending_at(0, 1 + count * (length - 1)), concatenate_arcs(parts))


def within(seconds, function, *arguments):
    """Call a function in another process, and raise `multiprocessing.TimeoutError` if it is late.

    OpenFst cannot be interrupted, and it may never finish determinising a transducer that is not
    functional, such as L ∘ G with homophones and no disambiguation symbols.
    """
    with multiprocessing.Pool(1) as pool:
        return pool.apply_async(function, arguments).get(seconds)


if __name__ == "__main__":
    model = Model(sys.argv[1])
    parts = model.hmms, model.lexicon, model.search_language, model.manifest.graph
    print(f"OpenFst: {within(600, textbook_hclg, *transducers(*parts)).num_states()} states")
    stages = []
    build_hclg(*parts, stages.append)
    print(f"Latticework: {next(s.states for s in stages if s.name == 'HCLG')} states")
