import itertools
import math
import re

import numpy as np
import pytest

from latticework import InputError
from latticework.graphs.grammar.jsgf import read_jsgf
from latticework.graphs.grammar.slots import fill_slot
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.openfst import to_pynini
from latticework.models.lm.grammar import Grammar
from support.outside import GOLDEN, peer
from support.parsers import JSGF


def cost_of(grammar, words):
    """Through the G that the graph is built from, by OpenFst."""
    pynini = peer("pynini", "openfst")
    if not set(words) <= set(grammar.vocabulary):
        return math.inf
    sentence = pynini.accep("".join(f"[{grammar.vocabulary.index(w) + 1}]" for w in words))
    paths = pynini.shortestpath(to_pynini(language_fst(grammar)) @ sentence).paths()
    return math.inf if paths.done() else float(paths.weight())


@pytest.fixture
def read(tmp_path):
    def read(text, slots=()):
        (tmp_path / "g.jsgf").write_text(text, encoding="utf-8")
        return read_jsgf(tmp_path / "g.jsgf", slots)

    return read


def expression(rng, depth):
    """The same language in JSGF and as a regular expression."""
    if not depth:
        return (letter := rng.choice(["a", "b"])), letter
    (one, first), (two, second) = expression(rng, depth - 1), expression(rng, rng.integers(depth))
    return [
        (f"({one} {two})", f"({first}{second})"),
        (f"({one} | {two})", f"({first}|{second})"),
        (f"[{one}]", f"({first})?"),
        (f"({one})*", f"({first})*"),
        (f"({one})+", f"({first})+"),
    ][rng.integers(5)]


@pytest.mark.parametrize("seed", range(12))
def test_jsgf_accepts_what_the_same_regular_expression_does(read, seed):
    rule, pattern = expression(np.random.default_rng(seed), 3)
    grammar = read(f"public <s> = {rule};")
    for words in (w for n in range(5) for w in itertools.product("ab", repeat=n)):
        assert (cost_of(grammar, words) < math.inf) == bool(re.fullmatch(pattern, "".join(words)))


def test_weights_quotes_tags_and_recursion(read):
    for grammar in (read(JSGF), Grammar.load(GOLDEN / "grammar-1.npz")):
        assert cost_of(grammar, ["ka", "ka", "si"]) == pytest.approx(-math.log(0.75), abs=1e-3)
        sentence = ["ka", "oki", "così", "kaso", "kaso"]
        assert cost_of(grammar, sentence) == pytest.approx(-math.log(0.25), abs=1e-3)
        assert cost_of(grammar, ["ka", "oki"]) == math.inf


def test_a_slots_phrases_share_its_probability(read):
    grammar = fill_slot(
        read("public <s> = call <who> [and <who>];", ["$who"]), "$who", [["al"], ["al", "b"], ["c"]]
    )
    assert cost_of(grammar, ["call", "al", "b", "and", "c"]) == pytest.approx(math.log(9), abs=1e-3)
    assert cost_of(grammar, ["call", "b"]) == math.inf


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <s> = a <t>;", ":2: <t> is not defined"),
        ("public <s> = a (b;", r":2: found ; where a \)"),
        ("public <s> = a <s> b | c;", ":2: .*only at its very end"),
        ("public <s> = /1/ a | b;", ":2: .*every alternative"),
        ("<s> = a;", "no public rule"),
        ("import <other.*>;", ":2: imports are not read"),
        ("public <s> = " + "(" * 999, "too deeply"),
    ],
)
def test_a_fault_is_named_with_its_line(read, rules, message):
    with pytest.raises(InputError, match=message):
        read(f"#JSGF V1.0;\n{rules}")
