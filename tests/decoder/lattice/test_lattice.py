import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

from latticework import (
    Beams,
    InputError,
    LatticeFile,
    Options,
    oracle_errors,
    rescore_acoustic,
    rescore_language,
)
from latticework.decoder.search.alignment_costs import alignment_costs, with_graph_costs
from latticework.decoder.search.beam_search import Search
from latticework.decoder.transcript import Segment
from latticework.graphs.hclg import build_hclg
from latticework.graphs.topology.hmm import HmmTopology
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.pruning import first_pass_bigram
from latticework.models.manifest import Manifest
from latticework.models.settings import Decision, GraphSettings, Weights
from support import randomized
from support.outside import peer
from support.references import all_paths, edit_distance, kenlm_cost, path_words, sentence_cost


def random_gmm(rng, pdfs):
    return Gmm.from_mixtures(
        [Mixture(np.ones(1), rng.normal(size=(1, 3)), np.ones((1, 3))) for _ in range(pdfs)]
    )


@pytest.fixture(scope="module", params=range(4))
def case(request):
    rng, settings = np.random.default_rng(request.param), GraphSettings(0.3, 0.4)
    lexicon, hmms = randomized.lexicon(rng), randomized.hmms(rng)
    bigram = first_pass_bigram(randomized.ngrams(rng, list(lexicon.entries), 3), 30)
    gmm, features = random_gmm(rng, hmms.pdfs), rng.normal(size=(45, 3))
    search = Search(build_hclg(hmms, lexicon, bigram, settings), Weights(2), Beams(np.inf, 5))
    search.advance(gmm.log_likelihoods(features))
    raw = search.finish()
    model = SimpleNamespace(manifest=Manifest(graph=settings), load=lambda *_: hmms)
    costs = alignment_costs(raw, HmmTopology(model), lexicon)
    lattice = rescore_language(with_graph_costs(raw, costs), bigram)
    paths = all_paths(lattice)
    assert len(paths) > 10
    return SimpleNamespace(**locals())


def costs_by_words(lattice, column=None):
    column = lattice.costs if column is None else column
    return {path_words(lattice, path): float(column[path].sum()) for path in all_paths(lattice)}


def test_separated_costs_add_up_to_the_graphs(case):
    expected = {h.words: h.cost for h in case.raw.nbest(10)}
    assert {h.words: h.cost for h in case.lattice.nbest(10)} == pytest.approx(expected, abs=0.01)
    for words, cost in costs_by_words(case.lattice, case.lattice.arcs.language).items():
        assert cost == pytest.approx(sentence_cost(case.bigram, words), abs=1e-4)


def test_each_arc_is_one_pronunciation_of_its_word(case):
    lattice, arcs = case.lattice, case.lattice.arcs
    for arc, word in enumerate(arcs.word):
        allowed = case.lexicon.entries[lattice.words[word]] if word else [("SIL",), ()]
        assert lattice.pronunciation(arc) in allowed
        frames = lattice.alignment.frames[arcs.first_stay[arc] :][: arcs.stays[arc]].sum()
        assert frames == lattice.frames[arcs.target[arc]] - lattice.frames[arcs.source[arc]]


def test_the_first_passes_own_models_change_nothing(case):
    again = rescore_language(rescore_acoustic(case.lattice, case.gmm, case.features), case.bigram)
    np.testing.assert_array_equal(again.arcs.word, case.lattice.arcs.word)
    np.testing.assert_allclose(again.costs, case.lattice.costs, atol=1e-3)


def test_acoustic_rescoring_scores_each_arcs_frames(case):
    gmm, arcs, alignment = (
        random_gmm(case.rng, case.hmms.pdfs),
        case.lattice.arcs,
        case.lattice.alignment,
    )
    scores, rescored = (
        gmm.log_likelihoods(case.features),
        rescore_acoustic(case.lattice, gmm, case.features),
    )
    for arc, cost in enumerate(rescored.arcs.acoustic):
        stays = slice(arcs.first_stay[arc], arcs.first_stay[arc] + arcs.stays[arc])
        pdfs = np.repeat(alignment.pdf[stays], alignment.frames[stays])
        frames = case.lattice.frames[arcs.source[arc]] + np.arange(len(pdfs))
        assert cost == pytest.approx(-scores[frames, pdfs].sum(), abs=1e-3)


@pytest.mark.parametrize("order", [3, 4])
def test_language_rescoring_gives_each_path_kenlms_score(case, tmp_path, order):
    model = randomized.ngrams(case.rng, list(case.lexicon.entries)[1:], order, 200)
    write_ngrams(model, tmp_path / "lm.arpa")
    kenlm, rescored = (
        peer("kenlm").Model(str(tmp_path / "lm.arpa")),
        rescore_language(case.lattice, model),
    )
    expected = {words: kenlm_cost(kenlm, words) for words in costs_by_words(case.lattice)}
    assert costs_by_words(rescored, rescored.arcs.language) == pytest.approx(expected, abs=1e-4)
    for column in ("acoustic", "graph"):
        before, after = (
            costs_by_words(x, getattr(x.arcs, column)) for x in (case.lattice, rescored)
        )
        assert after == before


class CountsWords:
    """A user's own model: the nth word costs n, so every length is a history."""

    start_state = 0

    def word_ids(self, words):
        return np.zeros(len(words), int)

    def score(self, states, words):
        return -(states + 1.0), states + 1


def test_a_users_language_model_plugs_in(case):
    rescored = rescore_language(case.lattice, CountsWords())
    for words, cost in costs_by_words(rescored, rescored.arcs.language).items():
        assert cost == sum(range(len(words) + 2))
    bounded = rescore_language(case.lattice, CountsWords(), max_histories=1)
    assert len(bounded.frames) <= len(case.lattice.frames)
    assert costs_by_words(bounded).items() <= costs_by_words(rescored).items()


def test_queries_agree_with_listing_every_path(case):
    lattice = case.lattice.with_weights(3, 0.7)
    arcs, paths = lattice.arcs, case.paths
    words = [path_words(lattice, path) for path in paths]
    graph = [arcs.language[path].sum() + arcs.graph[path].sum() for path in paths]
    costs = np.array(
        [
            arcs.acoustic[p].sum() + 3 * (g + 0.7 * len(w))
            for p, g, w in zip(paths, graph, words, strict=True)
        ]
    )
    assert [h.cost for h in lattice.nbest(10**6)] == pytest.approx(sorted(costs), abs=1e-3)

    expected = np.zeros(len(arcs.word))
    for path, probability in zip(paths, softmax(-costs / 3), strict=True):
        expected[path] += probability
    np.testing.assert_allclose(lattice.posteriors(), expected, atol=1e-4)
    for word in Segment.of([("first", lattice)], Options(), Decision()).words:
        middle = round((word.start + word.end) * 100) // 2
        covers = (lattice.frames[arcs.source] <= middle) & (middle < lattice.frames[arcs.target])
        same = arcs.word == lattice.words.index(word.word)
        assert word.confidence == pytest.approx(expected[covers & same].sum(), abs=1e-4)

    near = {
        arc
        for path, cost in zip(paths, costs, strict=True)
        if cost < costs.min() + 3
        for arc in path
    }
    assert len(lattice.pruned(1).arcs.word) == len(near)
    for reference in ([], ["W0", "nothing", "EITHER", "w1"], words[-1]):
        lower = [word.lower() for word in reference]
        assert oracle_errors([lattice], reference) == min(edit_distance(w, lower) for w in words)


def test_a_lattice_file_reads_back_and_is_checked(case, tmp_path):
    file = LatticeFile("../a b", (case.lattice, case.lattice.pruned(1)))
    file.save(tmp_path / file.name)
    [path] = tmp_path.iterdir()
    loaded = LatticeFile.load(path)
    assert loaded.id == "../a b"
    assert list(map(costs_by_words, loaded.lattices)) == list(map(costs_by_words, file.lattices))

    (tmp_path / "json").write_text(json.dumps(file.to_json()), encoding="utf-16")
    again = LatticeFile.load(tmp_path / "json").lattices[0]
    assert costs_by_words(again) == pytest.approx(costs_by_words(case.lattice), abs=1e-3)

    for column in ("source", "target", "word", "first_stay", "stays"):
        for value in (-1, 10**6):
            damaged = getattr(case.lattice.arcs, column).copy()
            damaged[1] = value
            arcs = replace(case.lattice.arcs, **{column: damaged})
            LatticeFile("x", (replace(case.lattice, arcs=arcs),)).save(path)
            with pytest.raises(InputError, match="is damaged"):
                LatticeFile.load(path)
