from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, softmax

from latticework import confusion_network
from latticework.decoder.lattice.mbr import ConfusionNetwork, mbr_decode
from latticework.decoder.lattice.words import decided_text, decided_words
from latticework.decoder.passes.cache_lm import rescore_with_cache
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.settings import Decision
from support import randomized
from support.references import all_paths, edit_distance, path_words
from support.sentence_lattices import sentences

LEAST_RISK = Decision("least-risk")


def test_the_words_of_least_risk_need_be_on_no_path():
    lattice = sentences(("a b c", 0.4), ("a d x", 0.32), ("a d y", 0.28))
    assert decided_text(lattice, Decision()) == ("a", "b", "c")
    words = decided_words(lattice, LEAST_RISK)
    assert [(w.word, w.start, w.end) for w in words] == [
        ("a", 0, 0.1),
        ("d", 0.1, 0.2),
        ("c", 0.2, 0.3),
    ]
    assert [w.confidence for w in words] == pytest.approx([1, 0.6, 0.4])
    expected = [{"a": 1}, {"d": 0.6, "b": 0.4}, {"c": 0.4, "x": 0.32, "y": 0.28}]
    assert confusion_network(lattice) == [pytest.approx(slot) for slot in expected]


def test_words_are_inserted_and_dropped():
    lattice = sentences(("a c z", 0.4), ("a b c", 0.3), ("y a b c", 0.3))
    assert decided_text(lattice, LEAST_RISK) == ("a", "b", "c")
    assert confusion_network(lattice)[0] == pytest.approx({"": 0.7, "y": 0.3})


@pytest.mark.parametrize("seed", range(12))
def test_the_risk_bounds_the_expected_errors_and_falls(seed):
    lattice = randomized.lattice(np.random.default_rng(seed), list("abc"))
    paths, chances = all_paths(lattice), Counter()
    costs = np.array([lattice.costs[path].sum() for path in paths]) / lattice.weights.lm_weight
    for path, chance in zip(paths, softmax(-costs), strict=True):
        chances[tuple(path_words(lattice, path))] += chance
    best = lattice.arcs.word[lattice.best_path().arcs]
    first, last = ConfusionNetwork.around(lattice, best[best > 0]), mbr_decode(lattice)
    for network in (first, last):
        said = [lattice.words[word] for word in network.hypothesis]
        expected = sum(chance * edit_distance(words, said) for words, chance in chances.items())
        assert expected - 0.01 <= network.risk <= expected + 0.3
        assert np.bincount(network.slots, network.probabilities).max() <= 1 + 1e-6
    assert last.risk <= first.risk + 1e-3
    times = [time for w in decided_words(lattice, LEAST_RISK) for time in (w.start, w.end)]
    assert times == sorted(times)


def test_confidences_follow_the_models_weights():
    lattice = sentences(("a b", 0.8), ("a c", 0.2))
    decision = replace(LEAST_RISK, confidence=(0.1, 0.5, 0.2, 0, 1))
    expected = expit(0.1 + 0.5 * np.log(4) + 0.2 * 7 + np.log(0.1))
    assert decided_words(lattice, decision)[1].confidence == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["best-path", "least-risk"])
def test_morphs_are_joined(rule):
    lattice = sentences(("talo+ i+ ssa on kala+", 0.7), ("talo+ i+ lla on kala+", 0.3))
    words = decided_words(lattice, Decision(rule, joiner="+"))
    assert [(w.word, w.start, w.end) for w in words] == [
        ("taloissa", 0, 0.3),
        ("on", 0.3, 0.4),
        ("kala", 0.4, 0.5),
    ]
    assert words[0].confidence == pytest.approx(0.7)


def test_a_word_that_the_speaker_repeats_wins_a_close_call():
    model = train_ngrams(Sentences.of(["the whale", "the wail", *["the a the a"] * 2000]), 1)
    close = sentences(("the wail", 0.55), ("the whale", 0.45))
    sure = sentences((" ".join(["a"] * 150 + ["whale"]), 1))
    favored, _ = rescore_with_cache([close, sure], model, 0.1)
    assert favored.best_path().words == ("the", "whale")
    unigram = np.exp(model.score(np.int32([0]), model.word_ids(["whale"]))[0][0])
    costs = dict(zip(np.take(close.words, close.arcs.word), favored.arcs.language, strict=True))
    assert costs["whale"] == pytest.approx(-np.log(0.9 + 0.1 / 151 / unigram), abs=1e-4)
    assert (costs["wail"], costs[""]) == (pytest.approx(-np.log(0.9)), 0)
    # A segment's own words do not count.
    assert not rescore_with_cache([close], model, 0.1)[0].arcs.language.any()
