from dataclasses import replace

import numpy as np
import pytest

from latticework import Beams, Graph, InputError
from latticework.decoder.search.beam_search import Search
from latticework.models.settings import Weights
from support.outside import peer
from support.references import all_paths, best_word_sequences, path_words, scores_acceptor

WORDS, PDFS, WEIGHTS = ("", "a", "b", "c"), 4, Weights(lm_weight=2)
UNPRUNED = Beams(np.inf, np.inf, 10**9, lattice_width=10**9)


def random_fst(rng, states=7):
    """With chains of epsilons, words on epsilon arcs, negative costs and dead ends."""
    pynini = peer("pynini", "openfst")
    fst, order = pynini.Fst(), rng.permutation(states).tolist()
    fst.add_states(states)
    fst.set_start(order[0])
    for state in range(states):
        if state == 0 or rng.random() < 0.4:
            fst.set_final(order[state], rng.uniform(0, 2))
        for _ in range(rng.integers(1, 5)):
            target = rng.integers(states)
            label = 0 if target > state and rng.random() < 0.5 else rng.integers(PDFS) + 1
            word = rng.integers(len(WORDS)) * (rng.random() < 0.5)
            fst.add_arc(order[state], pynini.Arc(label, word, rng.uniform(-0.5, 3), order[target]))
    return fst.add_arc(order[0], pynini.Arc(PDFS, 0, 1, order[0]))


def decode(fst, scores, beams=UNPRUNED, chunk=1000):
    search = Search(Graph.from_fst(fst, WORDS), WEIGHTS, beams)
    for start in range(0, len(scores), chunk):
        search.advance(scores[start : start + chunk])
    return search


def by_openfst(fst, scores, count):
    pynini = peer("pynini", "openfst")
    composed = pynini.compose(scores_acceptor(scores, range(-1, PDFS), 0.5), fst)
    found = best_word_sequences(composed, count)
    return {tuple(WORDS[w] for w in words): cost for words, cost in found.items()}


@pytest.mark.parametrize("seed", range(60))
def test_without_pruning_the_search_equals_openfst(seed):
    rng = np.random.default_rng(seed)
    fst, scores = random_fst(rng), rng.normal(0, 2, (rng.integers(0, 7), PDFS))
    expected, search = by_openfst(fst, scores, 10**6), decode(fst, scores)
    best, lattice = search.best_path(), search.finish()
    assert best.cost == pytest.approx(min(expected.values()), abs=1e-4)
    assert expected[best.words] == pytest.approx(best.cost, abs=1e-4)

    paths = all_paths(lattice)
    assert len(paths) == len(expected)
    found = {path_words(lattice, path): lattice.costs[path].sum() / 2 for path in paths}
    assert found == pytest.approx(expected, abs=2e-3)
    for path in paths[:20]:
        stays = [lattice.arcs.first_stay[a] + n for a in path for n in range(lattice.arcs.stays[a])]
        pdfs = np.repeat(lattice.alignment.pdf[stays], lattice.alignment.frames[stays])
        acoustic = -scores[np.arange(len(scores)), pdfs].sum()
        assert lattice.arcs.acoustic[path].sum() == pytest.approx(acoustic, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_pruning_as_it_goes_keeps_all_within_the_lattice_beam(seed):
    pynini = peer("pynini", "openfst")
    rng = np.random.default_rng(seed)
    fst, scores = random_fst(rng), rng.normal(0, 8, (200, PDFS))
    composed = pynini.compose(scores_acceptor(scores, range(-1, PDFS), 0.5), fst)
    costs = sorted(best_word_sequences(pynini.prune(composed, weight=1.1), 30).values())
    expected = [cost for cost in costs if cost < costs[0] + 0.99]
    lattice = decode(fst, scores, replace(UNPRUNED, lattice_beam=1), chunk=7).finish()
    assert [h.cost / 2 for h in lattice.nbest(len(expected))] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("beam", [1, 3, 6])
def test_the_beam_keeps_what_a_plain_beam_search_keeps(beam):
    pynini = peer("pynini", "openfst")
    rng, states, fst = np.random.default_rng(beam), 400, pynini.Fst()
    sources = np.repeat(np.arange(states), rng.integers(1, 12, states))
    targets = np.where(
        rng.random(len(sources)) < 0.2, sources, rng.integers(states, size=len(sources))
    )
    pdfs, costs = rng.integers(PDFS, size=len(sources)), rng.uniform(-0.5, 4, len(sources))
    fst.add_states(states)
    for source, target, pdf, cost in zip(sources, targets, pdfs, costs, strict=True):
        fst.set_final(source).add_arc(source, pynini.Arc(pdf + 1, 0, cost, target))
    search = decode(fst.set_start(0), np.zeros((0, PDFS)), Beams(beam, 1, min_active=0))
    reached = np.where(np.arange(states) == 0, 0, np.inf)
    for scores in rng.normal(0, 3, (300, PDFS)):
        moved, reached = reached[sources] + costs - scores[pdfs] / 2, np.full(states, np.inf)
        np.minimum.at(reached, targets, np.where(moved <= moved.min() + beam, moved, np.inf))
        search.advance(scores[None])
        assert search.best_path().cost == pytest.approx(reached.min(), abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_pruning_the_trellis_on_the_way_loses_no_path(seed):
    """Enough entries for many prunings. A wider lattice beam prunes at other frames."""
    rng = np.random.default_rng(seed)
    fst, scores = random_fst(rng, 600), rng.normal(0, 6, (500, PDFS))
    narrow, wide = (decode(fst, scores, replace(UNPRUNED, lattice_beam=b)) for b in (0.3, 0.6))
    best = narrow.best_path()
    assert len(best.labels) == len(scores)
    found, expected = ([h.cost / 2 for h in s.finish().nbest(30)] for s in (narrow, wide))
    expected = [cost for cost in expected if cost < best.cost + 0.29]
    assert found[: len(expected)] == pytest.approx(expected, abs=0.01)
    assert found[0] == pytest.approx(best.cost, abs=0.01)


@pytest.mark.parametrize("width", [1, 4])
def test_the_lattice_is_bounded_and_keeps_the_best_path(width):
    rng = np.random.default_rng(3)
    fst, beams = random_fst(rng, 30), replace(UNPRUNED, lattice_width=width)
    search = decode(fst, rng.normal(0, 0.1, (500, PDFS)), beams)
    best, lattice = search.best_path(), search.finish()
    assert lattice.best_path().cost / 2 == pytest.approx(best.cost, abs=0.02)
    assert len(lattice.arcs.word) < 500 * 30 * width


@pytest.mark.parametrize(
    ("frames", "words", "complete"), [(2, "ab", False), (3, "abc", True), (5, "abc", False)]
)
def test_with_no_final_state_it_gives_the_best_partial_path(frames, words, complete):
    pynini = peer("pynini", "openfst")
    chain = pynini.Fst()
    chain.add_states(4)
    for state in range(3):
        chain.add_arc(state, pynini.Arc(1, state + 1, 0, state + 1))
    lattice = decode(chain.set_start(0).set_final(3), np.zeros((frames, PDFS))).finish()
    assert (lattice.best_path().words, lattice.complete) == (tuple(words), complete)


@pytest.mark.parametrize("scores", [np.full((2, PDFS), np.nan), np.zeros((2, 1)), np.zeros(PDFS)])
def test_bad_scores_are_refused(scores):
    with pytest.raises(InputError):
        decode(random_fst(np.random.default_rng(0)), scores)


@pytest.mark.parametrize(("column", "value"), [(0, 99), (0, -1), (2, 99), (1, 0x7FC00000)])
def test_a_damaged_graph_is_refused_before_it_is_searched(column, value):
    graph = Graph.from_fst(random_fst(np.random.default_rng(0)), WORDS)
    graph.arcs[0, column] = value
    with pytest.raises(ValueError, match="invalid"):
        Search(graph)
