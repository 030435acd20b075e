"""Each word's alternatives, from its slot of the confusion network."""

from dataclasses import replace

import pytest

from latticework.decoder.lattice.words import decided_words
from latticework.models.settings import Decision
from support.outside import SAMPLE
from support.sentence_lattices import sentences

RULES = pytest.mark.parametrize("rule", ["best-path", "least-risk"])


def offered(lattice, decision, count=5):
    words = decided_words(lattice, decision, count)
    return [(w.word, [(other, round(p, 3)) for other, p in w.alternatives]) for w in words]


def test_they_are_the_slots_other_words_by_either_rule():
    lattice = sentences(("a b c", 0.4), ("a d x", 0.32), ("a d y", 0.28))
    last = ("c", [("x", 0.32), ("y", 0.28)])
    assert offered(lattice, Decision("best-path")) == [("a", []), ("b", [("d", 0.6)]), last]
    assert offered(lattice, Decision("least-risk")) == [("a", []), ("d", [("b", 0.4)]), last]
    assert offered(lattice, Decision(), 1)[2] == ("c", [("x", 0.32)])
    assert offered(lattice, Decision(), 0) == [("a", []), ("b", []), ("c", [])]


@RULES
def test_no_word_is_an_alternative(rule):
    lattice = sentences(("a b c", 0.6), ("a c", 0.3), ("a x c", 0.1))
    assert offered(lattice, Decision(rule))[1] == ("b", [("", 0.3), ("x", 0.1)])


@RULES
def test_other_capitals_and_punctuation_are_no_alternative(rule):
    lattice = replace(sentences(("Ships.", 0.5), ("ships", 0.3), ("Chips.", 0.2)), written=True)
    assert offered(lattice, Decision(rule)) == [("Ships.", [("Chips.", 0.2)])]


@RULES
def test_morphs_are_offered_as_whole_words(rule):
    lattice = sentences(("talo+ ssa", 0.6), ("valo+ ssa", 0.3), ("talo+ lla", 0.1))
    others = [("valossa", 0.3), ("talolla", 0.1)]
    assert offered(lattice, Decision(rule, joiner="+")) == [("talossa", others)]


@pytest.mark.parametrize("name", ["english", "whisper"])
def test_asking_for_them_changes_nothing_else(name, request):
    recognizer = request.getfixturevalue(name)
    words = recognizer.transcribe(SAMPLE, word_alternatives=3).words
    assert any(word.alternatives for word in words)
    assert tuple(replace(w, alternatives=()) for w in words) == recognizer.transcribe(SAMPLE).words
