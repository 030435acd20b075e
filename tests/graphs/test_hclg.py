import importlib
import itertools
import multiprocessing
import subprocess
import sys

import numpy as np
import pytest

from latticework import Graph, GraphError, Model, read_ngrams
from latticework.decoder.search.beam_search import Search
from latticework.graphs import hclg
from latticework.graphs.assembly import restrict_to_lexicon
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at
from latticework.graphs.hclg import build_hclg
from latticework.graphs.hmm import add_self_loops, label_table, remove_disambiguation
from latticework.graphs.openfst import from_fst, to_pynini
from latticework.graphs.transcript import transcript_fst
from latticework.models.hmm import PAUSE, POSITIONS
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.pruning import first_pass_bigram
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.settings import Beams, GraphSettings, Weights
from support import randomized
from support.outside import GOLDEN, ROOT, corpus, peer
from support.references import best_word_sequences, scores_acceptor, sentence_cost

SETTINGS = GraphSettings(transition_scale=0.7, pause_probability=0.3)
UNPRUNED = Beams(np.inf, np.inf, 10**9, lattice_width=10**9)


@pytest.fixture
def pynini():
    return peer("pynini", "openfst")


@pytest.fixture
def textbook(pynini, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return importlib.import_module("textbook_hclg")


@pytest.fixture(params=["labels moved", "labels left"])
def either_size(request, monkeypatch):
    """Build as for a small G, and as for a large one."""
    if request.param == "labels left":
        monkeypatch.setattr(hclg, "_MAX_RELABELLED_ARCS", 0)


@pytest.fixture(scope="module")
def triphones():
    """A trained tree of tied triphone states, over CMUdict's phones."""
    return Model().hmms


def system(seed, order=2):
    rng = np.random.default_rng(seed)
    lexicon = randomized.lexicon(rng)
    ngrams = randomized.ngrams(rng, list(lexicon.entries), order, 12)
    return rng, randomized.hmms(rng), lexicon, ngrams


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_optimising_keeps_the_weights_of_the_plain_composition(seed, order, textbook, either_size):
    rng, hmms, lexicon, ngrams = system(seed, order)
    h, c, lex, g = textbook.transducers(hmms, lexicon, ngrams, SETTINGS)
    composed = remove_disambiguation(from_fst(h @ (c @ (lex @ g))), hmms)
    composed = to_pynini(add_self_loops(composed, hmms, SETTINGS))
    graph = build_hclg(hmms, lexicon, ngrams, SETTINGS)

    scores = scores_acceptor(rng.normal(size=(13, hmms.pdfs)), graph.labels.pdfs, 1)
    expected = best_word_sequences(scores @ composed, 10**5)
    assert len(expected) > 30
    assert best_word_sequences(scores @ graph.to_fst(), 10**5) == pytest.approx(expected, abs=5e-3)


def optimized_hclg(hmms, lexicon, ngrams):
    """The builder's HCLG before its disambiguation symbols go and its self-loops come."""
    fsts = []

    def keep(fst, hmms):
        fsts.append(to_pynini(fst))
        return remove_disambiguation(fst, hmms)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hclg, "remove_disambiguation", keep)
        build_hclg(hmms, lexicon, ngrams, SETTINGS)
    return fsts[0]


def check_against_openfst(textbook, pynini, hmms, lexicon, ngrams):
    """Check determinism and path weights, and return the states of our HCLG and of OpenFst's."""
    ours = optimized_hclg(hmms, lexicon, ngrams)
    theirs = textbook.within(
        60, textbook.textbook_hclg, *textbook.transducers(hmms, lexicon, ngrams, SETTINGS)
    )
    assert theirs.copy().minimize(delta=2**-10).num_states() == theirs.num_states()

    # Deterministic: no arc reads epsilon, and no state has two arcs with one (input, output) pair.
    # The word labels do the work of the homophones' disambiguation symbols.
    source, _, ilabel, olabel, _ = from_fst(ours).arcs
    assert ilabel.min() > 0
    assert len(set(zip(source, ilabel, olabel, strict=True))) == len(source)

    # Each graph reads the state sequences of the other as the same words, at the same costs.
    graphs = [to_pynini(remove_disambiguation(from_fst(fst), hmms)) for fst in (ours, theirs)]
    for graph, seed in itertools.product(graphs, range(1, 9)):
        states = pynini.randgen(graph, seed=seed, select="log_prob").project("input").rmepsilon()
        actual, expected = (best_word_sequences(states @ fst, 20) for fst in graphs)
        assert expected
        costs = sorted(expected.values())
        assert sorted(actual.values()) == pytest.approx(costs, rel=1e-3, abs=5e-3)
        for words, cost in expected.items():
            if len(costs) < 20 or cost < costs[-1] * (1 - 2e-3) - 0.01:  # not tied with the 21st
                assert actual[words] == pytest.approx(cost, rel=1e-3, abs=5e-3)
    return ours.num_states(), theirs.num_states()


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_a_toy_graph_is_as_small_as_openfsts(seed, order, textbook, pynini):
    ours, theirs = check_against_openfst(textbook, pynini, *system(seed, order)[1:])
    assert ours <= 1.02 * theirs


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_a_triphone_graph_is_as_small_as_openfsts(seed, order, triphones, textbook, pynini):
    rng = np.random.default_rng(seed)
    lexicon = randomized.lexicon(rng, 30, triphones.phones[2:])
    ngrams = randomized.ngrams(rng, list(lexicon.entries), order, 40)
    ours, theirs = check_against_openfst(textbook, pynini, triphones, lexicon, ngrams)
    assert ours <= 1.02 * theirs


@pytest.mark.parametrize("language", ["its word list", "a bigram of its transcripts"])
def test_an4s_graph_is_as_small_as_openfsts(language, triphones, textbook, pynini):
    etc = corpus("an4") / "etc"
    lexicon, ngrams = Lexicon.read(etc / "an4.dic", triphones.phones), read_ngrams(etc / "an4.lm")
    if "bigram" in language:
        lines = (etc / "an4_train.transcription").read_text().splitlines()
        text = [" ".join(w for w in line.split() if w in lexicon.entries) for line in lines]
        ngrams = train_ngrams(Sentences.of(text), 2)
    ngrams = restrict_to_lexicon(ngrams, lexicon)
    ours, theirs = check_against_openfst(textbook, pynini, triphones, lexicon, ngrams)
    assert ours <= 1.02 * theirs


@pytest.mark.parametrize("seed", range(3))
def test_a_large_graphs_recipe_is_deterministic_and_minimal(seed, textbook, pynini, monkeypatch):
    """With its word labels where they stand, OpenFst can merge hardly any of its states."""
    monkeypatch.setattr(hclg, "_MAX_RELABELLED_ARCS", 0)
    parts = system(seed, 3)[1:]
    states, _ = check_against_openfst(textbook, pynini, *parts)
    acceptor = optimized_hclg(*parts).encode(pynini.EncodeMapper(encode_labels=True))
    assert states <= 1.02 * acceptor.minimize(delta=2**-10).num_states()


def test_a_determinisation_that_would_never_end_is_stopped(textbook):
    """Two loops read the same input at different costs, so their subsets never repeat."""
    loops = arcs([0, 0, 1, 2, 1, 2], [1, 2, 1, 2, 3, 3], [1, 1, 1, 1, 2, 3], 1, [0, 0, 1, 2, 0, 0])
    with pytest.raises(multiprocessing.TimeoutError):
        textbook.within(0.3, textbook.optimize, to_pynini(ArrayFst(0, ending_at(3, 4), loops)))


def test_the_textbook_example_prints_both_sizes(pynini):
    command = [sys.executable, ROOT / "examples" / "textbook_hclg.py", GOLDEN / "model-1"]
    lines = subprocess.check_output(command, text=True).splitlines()
    theirs, ours = (int(line.split()[1]) for line in lines)
    assert 0 < ours <= 1.02 * theirs


def test_without_pynini_only_the_conversions_are_refused(monkeypatch):
    for module in ("pynini", "pywrapfst"):
        monkeypatch.setitem(sys.modules, module, None)
    graph = build_hclg(*system(0)[1:], SETTINGS)
    for convert in (graph.to_fst, lambda: Graph.from_fst(object(), [""])):
        with pytest.raises(GraphError, match=r"latticework\[openfst\]"):
            convert()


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

        fst = transcript_fst(ngrams.word_ids(hypothesis.words), table, hmms, SETTINGS)
        aligner = Search(Graph.from_machine(fst, label_table(hmms), [""]), Weights(1), UNPRUNED)
        aligner.advance(scores)
        assert aligner.best_path().cost == pytest.approx(expected, abs=1e-3)


def test_a_graph_survives_a_file_and_openfst(tmp_path, pynini):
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


def test_an_epsilon_cycle_is_refused(pynini):
    fst = pynini.Fst()
    fst.add_states(2)
    fst.set_start(0).add_arc(0, pynini.Arc(0, 0, 1, 1)).add_arc(1, pynini.Arc(0, 0, 1, 0))
    with pytest.raises(GraphError, match="cycle"):
        Graph.from_fst(fst, [""])
