"""The number grammar: what it writes, and that the bundled file is its source's."""

import re
from pathlib import Path

import numpy as np
import pytest

from latticework import _native
from latticework.decoder.alignment.numbers import Numbers
from latticework.decoder.lattice.words import Word
from latticework.decoder.text.number_grammar import NumberGrammar, Rewrite, english_grammar
from latticework.decoder.text.written_numbers import write_numbers
from latticework.errors import ModelError
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.openfst import to_pynini
from support.outside import GOLDEN, peer

LINES = Path(__file__).with_name("numbers.txt").read_text(encoding="utf-8").splitlines()
SENTENCES = [
    tuple(re.sub(r"\{(.*?)\|(.*?)\}", side, line) for side in (r"\1", r"\2"))
    for line in LINES
    if not line.startswith("#")
]


def written(text, **options):
    words = [Word(word, n, n + 1, 1.0) for n, word in enumerate(text.split())]
    return " ".join(word.word for word in write_numbers(words, **options))


def test_sentences_of_all_kinds():
    assert len(SENTENCES) >= 300
    assert [(spoken, written(spoken)) for spoken, _ in SENTENCES] == SENTENCES


def test_numbers_that_cldr_spells_come_back():
    rng, numbers = np.random.default_rng(0), Numbers("en")
    for value in {*range(10, 130), *(int(10**x) for x in rng.uniform(2, 15, 200))}:
        if value % 1_000_000 and not 2000 < value < 2100:  # these are millions, and years
            for phrase in numbers.cardinals(str(value)):
                assert written(phrase.replace("-", " ")) == f"{value:,}"
        ordinal = numbers.ordinals(str(value))[0].replace("-", " ")
        assert value == 10 or written(f"the {ordinal}") == f"the {value:,}{ordinal[-2:]}"


def test_a_merged_word_keeps_its_span_speaker_and_lowest_confidence():
    said = zip(["three", "point", "five", "million", "dollars."], [9, 4, 8, 7, 6], strict=True)
    words = [Word(w, n, n + 0.9, c / 10, "B", (("x", 0.1),)) for n, (w, c) in enumerate(said)]
    assert write_numbers(words) == [
        Word("$3.5", 0, 2.9, 0.4, "B"),
        Word("million.", 3, 4.9, 0.6, "B"),
    ]


def test_a_long_pause_ends_a_number():
    words = [Word("twenty", 0, 0.4, 1), Word("five", 1.4, 1.8, 1)]
    assert [word.word for word in write_numbers(words)] == ["20", "five"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("On March, fifth. Twenty, twenty one, we met.", "On March 5, 2021, we met."),
        ("Come at five p. m.", "Come at 5 p.m."),
        ("At five P.M.?", "At 5 p.m.?"),
        ("TWENTY FIVE PERCENT", "25%"),
        ("twenty [unk] five", "20 [unk] five"),
        ("one hundred twenty-five forty-niners", "125 forty-niners"),
        ("a one-to-one talk = a_b; <other>", "a one-to-one talk = a_b; <other>"),
        ("", ""),
    ],
)
def test_guessed_marks_do_not_break_a_number(text, expected):
    assert written(text) == expected


def test_a_models_own_marks_and_names_do():
    text = 'Twenty, five, or "thirty-two" saw Ocean\'s Eleven for $5 million.'
    assert (
        written(text, trust_marks=True) == '20, five, or "32" saw Ocean\'s Eleven for $5 million.'
    )


def test_a_long_run_of_digits_is_one_word():
    assert written("seven two " * 5000) == "72" * 5000


def test_the_bundled_grammar_is_what_its_source_compiles_to():
    pynini = peer("pynini", "openfst")
    from latticework.training.text.number_rules import compile_grammar

    def minimal(grammar):
        source = np.repeat(np.arange(len(grammar.finals)), np.diff(grammar.offsets))
        table = arcs(source, grammar.target, grammar.ilabel, grammar.olabel, grammar.cost)
        fst = to_pynini(ArrayFst(grammar.start, grammar.finals, table)).encode(mapper)
        return pynini.determinize(fst.rmepsilon()).minimize()

    mapper = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    fresh, bundled = compile_grammar(), english_grammar()
    assert fresh.words == bundled.words, "run python -m latticework.training.text.numbers"
    assert pynini.equivalent(minimal(fresh), minimal(bundled))


@pytest.mark.parametrize("seed", range(20))
def test_transduction_finds_openfsts_shortest_path(seed):
    pynini, rng = peer("pynini", "openfst"), np.random.default_rng(seed)
    table = arcs(*rng.integers(0, 8, (2, 30)), rng.integers(0, 4, 30), 0, rng.integers(0, 9, 30))
    fst = ArrayFst(0, rng.choice([0, 2, np.inf], 8).astype(np.float32), table)
    grammar, labels = NumberGrammar.of(fst, ()), rng.integers(1, 4, 6).astype(np.int32)
    columns = grammar.offsets, grammar.ilabel, grammar.target, grammar.cost, grammar.finals
    path = _native.transduce(0, *columns, labels)
    both = pynini.compose(pynini.accep("".join(map(chr, labels))), to_pynini(fst).arcsort())
    if not both.num_states():
        assert not len(path)
        return
    best = float(pynini.shortestdistance(both, reverse=True)[both.start()])
    assert grammar.cost[path].sum() + grammar.finals[grammar.target[path[-1]]] == best
    assert [label for label in grammar.ilabel[path] if label] == list(labels)


def test_grammar_file_version_1(tmp_path):
    path = GOLDEN / "number-grammar-1.npz"
    assert list(NumberGrammar.load(path).rewrites(["say", "ten"])) == [Rewrite(1, 2, "10", True)]
    (tmp_path / "cut.npz").write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ModelError, match="damaged"):
        NumberGrammar.load(tmp_path / "cut.npz")
