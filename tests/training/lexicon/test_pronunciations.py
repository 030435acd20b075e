from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from latticework import Recipe, Samples
from latticework.corpus.utterance import Utterance
from latticework.decoder.search.alignment_costs import alignment_costs
from latticework.graphs.topology.interface import topology_of
from latticework.models.hmm import PAUSE, STATES
from latticework.models.lexicon import Lexicon
from latticework.training.data.preparation import prepare_corpus
from latticework.training.gmm.alignment import BatchAlignment
from latticework.training.lexicon.pronunciations import learn_lexicon
from support import tones

LEXICON = Lexicon({"the": (("d", "a"), ("d", "i")), "stop": (("s", "t", "p"),), "but": (("b",),)})


def test_planted_probabilities_are_recovered():
    rng = np.random.default_rng(0)
    corpus = prepare_corpus("", [Utterance("u", None, tuple(LEXICON.entries))], LEXICON)
    table, rows = corpus.pronunciations, rng.choice(4, 40_000, p=[0.4, 0.1, 0.3, 0.2])
    after, before = np.array([0.1, 0.1, 0.4, 0.2]), np.array([0.75, 0.75, 0.75, 2])
    paused = rng.random(len(rows)) < after[rows] * before[np.roll(rows, -1)]
    phones = []
    for row, pause in zip(rows, paused, strict=True):
        phones += [(t, row) for t in table.tagged[table.offsets[row] : table.offsets[row + 1]]]
        phones += [(PAUSE, -1)] * int(pause)
    tagged, owners = np.repeat(phones, STATES, axis=0).T
    speech = SimpleNamespace(corpus=corpus, originals=lambda: SimpleNamespace(batches=[0]))
    alignments = [BatchAlignment(None, None, None, tagged, None, owners, None)]
    found = learn_lexicon(speech, alignments, Recipe(silences=True))

    assert found.costs == pytest.approx({("the", ("d", "i")): np.log(4)}, abs=0.08)
    chances, factors, without = np.array([found.pauses[corpus.entry(row)] for row in range(4)]).T
    np.testing.assert_allclose(chances, after, atol=0.015)
    np.testing.assert_allclose(factors, before, rtol=0.1)
    assert without[3] < 1 < without[:3].min()
    learned = np.log(np.where(paused, chances[rows], 1 - chances[rows])).mean()
    assert learned > np.log(np.where(paused, paused.mean(), 1 - paused.mean())).mean()


def test_a_lattice_pays_each_words_own_pauses(tone_recognizer):
    model, words = tone_recognizer.model, ["ka", "si", "oki", "ka", "si", "kaso"]
    samples, times = tones.speak(words)
    gaps = [True, *(b[0] - a[1] > 0.1 for a, b in pairwise(times)), True]
    assert not all(gaps)
    [lattice] = tone_recognizer.transcribe(
        Samples(samples, tones.RATE), keep_lattices=True
    ).lattices
    planted = {"ka": (0.2, 3.0, 0.5), "si": (0.6, 0.25, 1.5), "così": (0.3, 1, 1)}
    pauses = {(word, model.lexicon.entries[word][0]): values for word, values in planted.items()}

    def cost(lexicon):
        best = lattice.pruned(0)
        return alignment_costs(best, topology_of(model), lexicon).sum()

    expected = 0
    for word, before, after in zip(words, gaps, gaps[1:], strict=False):
        chance, with_pause, without = planted.get(word, (0.3, 1, 1))
        expected -= np.log(
            2 * (chance if after else 1 - chance) * (with_pause if before else without)
        )
    assert cost(replace(model.lexicon, pauses=pauses)) - cost(model.lexicon) == pytest.approx(
        expected, abs=1e-3
    )
