import itertools

import numpy as np
import pynini
import pytest

from latticework import Graph, GraphError
from latticework.decoder.search.beam_search import Search
from latticework.graphs.context import context_fst
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at, joined
from latticework.graphs.grammar.transducers import backoff_label, grammar_fst
from latticework.graphs.hclg import build_hclg
from latticework.graphs.hmm import add_self_loops, entry_labels, label_table
from latticework.graphs.lexicon import lexicon_fst
from latticework.graphs.openfst import from_fst, to_pynini
from latticework.graphs.transcript import transcript_fst
from latticework.models.hmm import PAUSE, POSITIONS, STATES
from latticework.models.lm.ngram.pruning import first_pass_bigram
from latticework.models.settings import Beams, GraphSettings, Weights
from support import randomized
from support.references import best_word_sequences, scores_acceptor, sentence_cost

SETTINGS = GraphSettings(transition_scale=0.7, pause_probability=0.3)
UNPRUNED = Beams(np.inf, np.inf, 10**9, lattice_width=10**9)


def hmm_machine(labels):
    """H without self-loops or transition costs. It writes disambiguation symbols from nothing."""
    count = len(labels.pdfs)
    chains = np.zeros((count, STATES + 1), np.int64)
    chains[:, 1:-1] = 1 + np.arange(count * (STATES - 1)).reshape(count, -1)
    outputs = np.where(np.arange(STATES) == 0, 1 + np.arange(count)[:, None], 0)
    parts = [
        arcs(chains[:, :-1], chains[:, 1:], entry_labels(labels.pdfs, labels.positions), outputs),
        arcs(0, 0, 0, labels.disambiguation),
    ]
    return ArrayFst(0, ending_at(0, 1 + count * (STATES - 1)), joined(parts))


def system(seed, order=2):
    rng = np.random.default_rng(seed)
    lexicon = randomized.lexicon(rng)
    ngrams = randomized.ngrams(rng, list(lexicon.entries), order, 12)
    return rng, randomized.hmms(rng), lexicon, ngrams


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_optimising_keeps_the_weights_of_the_plain_composition(seed, order):
    rng, hmms, lexicon, ngrams = system(seed, order)
    table = lexicon.table(ngrams.vocabulary, hmms.phones)
    lex, phone_labels = lexicon_fst(
        table, len(hmms.phones), np.array([backoff_label(ngrams.vocabulary)]), SETTINGS
    )
    context, hmm_labels = context_fst(hmms.tree, table, phone_labels)
    plain = to_pynini(grammar_fst(ngrams))
    for machine in (lex, context, hmm_machine(hmm_labels)):
        plain = pynini.compose(to_pynini(machine), plain)
    plain = to_pynini(add_self_loops(from_fst(plain), hmms, SETTINGS))
    graph = build_hclg(hmms, lexicon, ngrams, SETTINGS)

    scores = scores_acceptor(rng.normal(size=(13, hmms.pdfs)), graph.labels.pdfs, 1)
    expected = best_word_sequences(scores @ plain, 10**5)
    assert len(expected) > 30
    assert best_word_sequences(scores @ graph.to_fst(), 10**5) == pytest.approx(expected, abs=5e-3)


def forced_cost(hmms, lexicon, words, scores):
    """The best alignment, by trying each pronunciation and pause with a plain Viterbi."""
    best = np.inf
    for sounds in itertools.product(*(lexicon.entries[word] for word in words)):
        for pauses in itertools.product([False, True], repeat=len(words) + 1):
            tagged = [PAUSE] * pauses[0]
            for sound, pause in zip(sounds, pauses[1:], strict=True):
                places = [3] if len(sound) == 1 else [0, *[1] * (len(sound) - 2), 2]
                tagged += [
                    hmms.phones.index(p) * POSITIONS + n for p, n in zip(sound, places, strict=True)
                ]
                tagged += [PAUSE] * pause
            if not tagged:
                continue
            phones = np.array([0, *(t // POSITIONS for t in tagged), 0])
            pdfs = hmms.tree.pdfs(phones[:-2], np.array(tagged), phones[2:]).ravel()
            stay = hmms.loop_probabilities[pdfs].astype(float)
            costs = np.full(len(pdfs), np.inf)
            for frame, row in enumerate(scores):
                entering = np.append(np.inf if frame else 0, costs[:-1]) - 0.7 * np.log(1 - stay)
                costs = np.minimum(entering, costs - 0.7 * np.log(stay)) - row[pdfs]
            best = min(best, costs[-1] - np.log(np.where(pauses, 0.3, 0.7)).sum())
    return best


@pytest.mark.parametrize("seed", range(5))
def test_graphs_mean_what_the_models_say(seed):
    rng, hmms, lexicon, trigram = system(seed, 3)
    ngrams, scores = first_pass_bigram(trigram, 20), rng.normal(size=(16, hmms.pdfs))
    search = Search(build_hclg(hmms, lexicon, ngrams, SETTINGS), Weights(1), UNPRUNED)
    search.advance(scores)
    table = lexicon.table(ngrams.vocabulary, hmms.phones)
    for hypothesis in search.finish().nbest(200)[::20]:
        expected = forced_cost(hmms, lexicon, hypothesis.words, scores)
        assert hypothesis.cost - sentence_cost(ngrams, hypothesis.words) == pytest.approx(
            expected, abs=5e-3
        )

        machine = transcript_fst(ngrams.word_ids(hypothesis.words), table, hmms, SETTINGS)
        aligner = Search(Graph.from_machine(machine, label_table(hmms), [""]), Weights(1), UNPRUNED)
        aligner.advance(scores)
        assert aligner.best_path().cost == pytest.approx(expected, abs=1e-3)


def test_a_graph_survives_a_file_and_openfst(tmp_path):
    _, hmms, lexicon, ngrams = system(0)
    graph = build_hclg(hmms, lexicon, ngrams, SETTINGS)
    graph.save(tmp_path / "graph")
    fst = Graph.load(tmp_path / "graph").to_fst()
    assert fst.verify()
    symbols = pynini.SymbolTable()
    for word in ("<eps>", *graph.words[1:]):
        symbols.add_symbol(word)
    assert pynini.equal(
        Graph.from_fst(fst.set_output_symbols(symbols), graph.words).to_fst(), graph.to_fst()
    )


def test_an_epsilon_cycle_is_refused():
    fst = pynini.Fst()
    fst.add_states(2)
    fst.set_start(0).add_arc(0, pynini.Arc(0, 0, 1, 1)).add_arc(1, pynini.Arc(0, 0, 1, 0))
    with pytest.raises(GraphError, match="cycle"):
        Graph.from_fst(fst, [""])
