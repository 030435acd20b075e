"""A graph that is expanded as it is searched gives what the compiled one of the same words does."""

from itertools import chain, product

import numpy as np
import pytest

from latticework import Model, ctc_model
from latticework.decoder.search.beam_search import Search
from latticework.graphs.grammar.slots import fill_slot
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.letter_graphs import with_trees
from latticework.graphs.networks import LazyGraph, Network, calling_fst, list_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.settings import Beams, Weights
from support import tiny
from support.outside import GOLDEN

WORDS = [f"w{n}" for n in range(6)]
WIDE = Beams(beam=1e4, lattice_beam=6, max_active=10**6, lattice_width=5000)


def random_task(rng, phones):
    """Return a lexicon, a grammar with loops and epsilons that calls two lists, and the lists."""
    sounds = [tuple(rng.choice(phones, rng.integers(1, 4)).tolist()) for _ in range(12)]
    lexicon = Lexicon({w: tuple(dict.fromkeys(sounds[n::6])) for n, w in enumerate(WORDS)})
    source = np.append([0, 1, 2], rng.integers(4, size=8))
    target = np.append([1, 2, 3], rng.integers(4, size=8))
    word = np.append([7, rng.integers(1, 7), 8], rng.integers(9, size=8))
    word[(word == 0) & (target <= source)] = 1
    finals = np.array([np.inf, np.inf, rng.choice([np.inf, 1]), 0.5])
    grammar = Grammar.of([*WORDS, "$a", "$b"], 0, finals, source, target, word, rng.random(11))
    phrases = [tuple(rng.choice(WORDS, rng.integers(1, 3)).tolist()) for _ in range(6)]
    return lexicon, grammar, {"$a": sorted(set(phrases[:3])), "$b": sorted(set(phrases[3:]))}


def both_graphs(topology, lexicon, grammar, lists):
    def network(words, g):
        return Network.of(
            with_trees(lexicon.table(words, topology.phones), g, True), g.states, words
        )

    networks = [network(grammar.vocabulary, calling_fst(grammar, list(lists), 0))]
    networks += [network(WORDS, list_fst(p, WORDS, np.log(len(p)))) for p in lists.values()]
    for slot, phrases in lists.items():
        grammar = fill_slot(grammar, slot, phrases)
    compiled = topology.compile(lexicon, grammar.vocabulary, language_fst(grammar))
    return LazyGraph(networks, *topology.phone_models(), topology.phones), compiled


def decoded(search, scores):
    search.start()
    search.advance(scores)
    assert search.complete
    costs = search.frame_costs(0)
    assert costs.sum() == pytest.approx(search.best_path(so_far=True).cost, abs=1e-2)
    return search.best_path(), search.finish()


@pytest.mark.parametrize("seed", range(25))
def test_hmms_give_the_compiled_graphs_costs_and_alternatives(seed):
    rng, model = np.random.default_rng(seed), Model("en-us")
    topology = topology_of(model)
    graphs = both_graphs(topology, *random_task(rng, topology.phones[2:7]))
    lazy, compiled = (Search(graph, Weights(2), WIDE) for graph in graphs)
    for _ in range(2):
        scores = rng.normal(0, 3, (45, model.backend.pdfs)).astype(np.float32)
        (path, lattice), (expected, reference) = decoded(lazy, scores), decoded(compiled, scores)
        assert path.cost == pytest.approx(expected.cost, abs=0.02)
        costs, expected_costs = ([h.cost for h in x.nbest(3)] for x in (lattice, reference))
        assert costs == pytest.approx(expected_costs, abs=0.05)
        assert path.words in [h.words for h in reference.nbest(20) if h.cost < costs[0] + 0.05]


@pytest.mark.parametrize("seed", range(15))
def test_ctc_tokens_give_the_words_that_were_spelled(seed):
    rng, model = np.random.default_rng(seed), ctc_model(tiny.LETTERS)
    topology = topology_of(model)
    lexicon, grammar, lists = random_task(rng, topology.phones[2:5])
    middle = grammar.vocabulary[
        grammar.word[(grammar.source == 1) & (grammar.target == 2)].max() - 1
    ]
    words = [*lists["$a"][0], *lists.get(middle, [[middle]])[0], *lists["$b"][-1]]
    text = " ".join("".join(lexicon.entries[word][0]) for word in words).lower()
    scores = model.tokens.scores(tiny.emissions(tiny.spelled(text)))
    lazy, compiled = (
        Search(g, Weights(1), WIDE) for g in both_graphs(topology, lexicon, grammar, lists)
    )
    (path, _), (expected, _) = decoded(lazy, scores), decoded(compiled, scores)
    # A blank may stand for the delimiter, so other word boundaries may be cheaper.
    assert 0 < path.cost < expected.cost + 0.1
    spellings = product(*(lexicon.entries[word] for word in path.words))
    assert text.replace(" ", "") in {"".join(chain(*parts)).lower() for parts in spellings}


def test_a_call_to_no_network_and_a_foreign_phone_are_refused():
    topology = topology_of(Model(GOLDEN / "model-1"))
    lazy, _ = both_graphs(topology, *random_task(np.random.default_rng(0), topology.phones[2:]))
    with pytest.raises(ValueError, match="no network"):
        Search(LazyGraph(lazy.networks[:2], lazy.models, lazy.labels, lazy.phones))
    english = topology_of(Model("en-us"))
    foreign, _ = both_graphs(english, *random_task(np.random.default_rng(0), english.phones[-5:]))
    with pytest.raises(ValueError, match="invalid phone"):
        Search(LazyGraph(foreign.networks, lazy.models, lazy.labels, lazy.phones))
