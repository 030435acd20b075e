"""Other tools' language models, mixtures, and taking an old model out."""

import math
from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

from latticework import InputError, read_ngrams, rescore_language
from latticework.decoder.languages import read_language
from latticework.decoder.lattice.keywords import find_keywords
from latticework.decoder.lattice.lm_rescoring import separate_language
from latticework.graphs.grammar.transducers import ngram_fst
from latticework.graphs.openfst import to_pynini
from latticework.models.lm.combination import Interpolation, as_ngrams, oov_words, split_neural
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.model import NgramModel
from support import randomized
from support.outside import GOLDEN, peer
from support.references import all_paths, path_words, sentence_cost

WORDS = ["ka", "si", "oki"]


def language_costs(lattice):
    return [(path_words(lattice, p), lattice.arcs.language[p].sum()) for p in all_paths(lattice)]


def word_probabilities(model, words):
    state = np.array([model.start_state], np.int32)
    for word in model.word_ids([*words, "</s>"]):
        score, state = model.score(state, np.array([word], np.int32))
        yield math.exp(score[0])


@pytest.mark.parametrize("seed", range(4))
def test_interpolation_mixes_each_words_probabilities(seed):
    rng = np.random.default_rng(seed)
    models = [randomized.ngrams(rng, WORDS, order) for order in (2, 5)]
    rescored = rescore_language(randomized.lattice(rng, WORDS), Interpolation(models, [1, 3]))
    for words, cost in language_costs(rescored):
        first, second = (np.array(list(word_probabilities(m, words))) for m in models)
        assert cost == pytest.approx(-np.log(first / 4 + 3 * second / 4).sum(), abs=1e-4)


class Doubled(NgramModel):
    def score(self, states, words):
        scores, after = super().score(states, words)
        return 2 * scores, after


class Network(NeuralLm):
    def __init__(self, model):
        self.model = model

    def queries(self):
        return self.model


def users_model(model):
    names = "start_state", "word_ids", "score"
    return SimpleNamespace(**{name: getattr(model, name) for name in names})


def test_a_users_model_and_an_overridden_score_are_called():
    rng = np.random.default_rng(0)
    ngrams, lattice = randomized.ngrams(rng, WORDS, 3), randomized.lattice(rng, WORDS)
    doubled = Doubled(*(getattr(ngrams, column.name) for column in fields(ngrams)))
    for model, factor in [(users_model(ngrams), 1), (Network(ngrams), 1), (doubled, 2)]:
        for words, cost in language_costs(rescore_language(lattice, model)):
            assert cost == pytest.approx(factor * sentence_cost(ngrams, words), abs=1e-4)


def test_a_models_members_and_their_oov_words():
    rng = np.random.default_rng(0)
    small, large = (randomized.ngrams(rng, words, 2) for words in (WORDS[:1], WORDS[:2]))
    network, users = Network(small), users_model(small)
    mix = Interpolation([small, network, users], [1, 2, 3])
    assert split_neural(mix) == ([(small, 1), (users, 3)], [(network, 2)])
    assert split_neural(small) == ([(small, 1)], [])
    assert split_neural(network) == ([], [(network, 1)])
    assert list(map(as_ngrams, [small, network, users, mix, None])) == [small, *[None] * 4]
    assert oov_words(Interpolation([small, large], [1, 1]), WORDS) == {"oki"}
    assert oov_words(users, WORDS) == oov_words(network, WORDS) == set()


def test_a_kenlm_binary_scores_as_its_arpa_file_does():
    peer("kenlm")
    lattice = randomized.lattice(np.random.default_rng(0), [*WORDS, "KASO", "never"])
    arpa = read_ngrams(GOLDEN / "lm-1.arpa")
    for words, cost in language_costs(
        rescore_language(lattice, read_language(GOLDEN / "lm-1.kenlm"))
    ):
        assert cost == pytest.approx(sentence_cost(arpa, words), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_an_old_fst_comes_out_at_the_cost_of_its_cheapest_path(seed, tmp_path):
    pynini = peer("pynini", "openfst")
    rng = np.random.default_rng(seed)
    ngrams, lattice = randomized.ngrams(rng, WORDS, 3, 8), randomized.lattice(rng, WORDS, 5)
    fst = to_pynini(ngram_fst(ngrams))
    fst.write(str(tmp_path / "G.fst"))
    names = ["<eps>", *ngrams.vocabulary, "#0"]
    (tmp_path / "words.txt").write_text("".join(f"{w} {n}\n" for n, w in enumerate(names)))
    separate = separate_language(replace(lattice, merged=True), read_language(tmp_path / "G.fst"))
    for words, cost in language_costs(separate):
        sentence = pynini.accep("".join(f"[{names.index(word)}]" for word in words))
        best = pynini.shortestpath(pynini.compose(fst, sentence)).paths()
        assert cost == pytest.approx(float(best.weight()), abs=1e-4)
    before, after = (sorted(x.costs[p].sum() for p in all_paths(x)) for x in (lattice, separate))
    assert after == pytest.approx(before, abs=1e-3)


def test_merged_costs_and_a_wrong_old_model_are_refused():
    rng = np.random.default_rng(0)
    merged = replace(randomized.lattice(rng, WORDS), merged=True)
    with pytest.raises(InputError, match="--old-lm"):
        rescore_language(merged, randomized.ngrams(rng, WORDS, 2))
    with pytest.raises(InputError, match="lacks its words oki"):
        separate_language(merged, randomized.ngrams(rng, WORDS[:2], 2))


def test_pruned_composition_is_smaller_and_keeps_the_best_path():
    rng, words = np.random.default_rng(0), [f"w{n}" for n in range(12)]
    lattice, model = randomized.lattice(rng, words, 40), randomized.ngrams(rng, words, 4, 3000)
    whole, pruned = (rescore_language(lattice, model, beam=beam) for beam in (np.inf, 4))
    assert pruned.best_path().cost == pytest.approx(whole.best_path().cost)
    assert len(pruned.costs) < len(whole.costs) / 1.5


@pytest.mark.parametrize("seed", range(4))
def test_keyword_posteriors_are_sums_over_paths(seed):
    lattice = randomized.lattice(np.random.default_rng(seed), WORDS[:2])
    paths = all_paths(lattice)
    shares = np.exp([-lattice.costs[path].sum() / lattice.weights.lm_weight for path in paths])
    counts = [" ".join(path_words(lattice, path)).count("ka si") for path in paths]
    hits = list(find_keywords(lattice, ["KA si", "absent"]))
    assert sum(hit.posterior for hit in hits) == pytest.approx(
        counts @ shares / shares.sum(), abs=1e-6
    )
    assert all(0 <= hit.start < hit.end <= lattice.frames[-1] / 100 for hit in hits)
