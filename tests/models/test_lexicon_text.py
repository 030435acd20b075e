"""The columns of HTK's and the Montreal Forced Aligner's dictionaries."""

import math

import pytest

from latticework import InputError
from latticework.models.lexicon import Lexicon

DIGITS = {
    "zero": "z ih r ow",
    "one": "w ah n",
    "two": "t uw",
    "three": "th r iy",
    "four": "f ao r",
    "five": "f ay v",
    "six": "s ih k s",
    "seven": "s eh v ah n",
    "eight": "ey t",
    "nine": "n ay n",
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "lexicon").write_text(text, encoding="utf-8")
        return Lexicon.read(tmp_path / "lexicon")

    return read


def spelled(lexicon):
    return {word: " | ".join(map(" ".join, variants)) for word, variants in lexicon.entries.items()}


def test_htks_output_symbols_are_not_phones(read):
    lexicon = read(
        "one [1] w ah n\nuh [] 0.5 ah\nny\t[New York]\tn y\nSENT-END [] sil\n!NULL []\n"
        "\\'em ah m\n[noise] [nsn]\n"
    )
    expected = {"one": "w ah n", "uh": "ah", "ny": "n y", "'em": "ah m", "[noise]": "[nsn]"}
    assert spelled(lexicon) == expected
    assert lexicon.fillers == {"SENT-END", "!NULL"}
    assert lexicon.costs == {("uh", ("ah",)): math.log(2)}


@pytest.mark.parametrize("phrase", ["one two", "one 1", "one n"])
def test_a_phrase_before_a_tab_is_left_out(read, caplog, phrase):
    assert spelled(read(f"one\tw ah n\n{phrase}\tw ah n t uw\n")) == {"one": "w ah n"}
    assert "lexicon:2: left out 1 entries" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "a 1.0\tx y\nb 0.5\tz\nc 1.0\tz\n",
        "a 1\tx y\nb 1\tz\nc 1\tz\n",
        "a x\ty\nb z\nc z\n",
        "a\tx\ty\nb\tz\nc\tz\n",
        "a\t1\tx y\nb\tz\nc\tz\n",
        "a 1 0.0 0.0 0.0 x y\nb z\nc z\n",
        "a\t1 0.0 0.0 0.0 x y\nb\t0.5\tz\nc\t0 \tz\n",
    ],
)
def test_spaces_and_tabs_may_be_mixed(read, text):
    assert spelled(read(text)) == {"a": "x y", "b": "z", "c": "z"}


@pytest.mark.parametrize(
    ("numbers", "probability", "pauses"),
    [
        ("", 1, None),
        ("0.0", 1, None),
        ("1\t0.0\t0.0\t0.0", 1, None),
        ("0.5\t0.25", 0.5, (0.25, 1, 1)),
        ("1\t0.25\t2", 1, (0.25, 2, 1)),
        ("1\t0\t2.0\t0.5", 1, (0, 2, 0.5)),
        ("1\t1.0\t0\t0.5", 1, (pytest.approx(0.99), 1, 0.5)),
    ],
)
def test_a_number_that_is_missing_or_zero_is_not_given(
    read, tmp_path, numbers, probability, pauses
):
    read(f"a\t{numbers}\t1 0 x\nb\t1\t0.125\t1.5\t1.5\ty\nc\t0 1\n").save(tmp_path / "saved.npz")
    lexicon, key = Lexicon.load(tmp_path / "saved.npz"), ("a", ("1", "0", "x"))
    assert spelled(lexicon) == {"a": "1 0 x", "b": "y", "c": "0 1"}
    assert math.exp(-lexicon.costs.get(key, 0)) == pytest.approx(probability)
    assert lexicon.pauses.get(key) == pauses
    assert lexicon.median_pause >= 0.125


@pytest.mark.parametrize("numbers", ["-0.5", "0.5 1.5", "0.5 0.5 -1.0", "0.5 0.5 0.5 0.5 0.5"])
def test_impossible_numbers_are_refused(read, numbers):
    with pytest.raises(InputError, match="lexicon:1: the numbers after 'a'"):
        read(f"a {numbers} x\n")


@pytest.mark.parametrize(
    ("line", "warns"), [("{1}", False), ("<{0}> {1}", True), ("{1} {0}", True)]
)
def test_a_column_that_gives_each_word_its_own_phone_is_warned_of(read, caplog, line, warns):
    read("".join(f"{word} {line.format(word, phones)}\n" for word, phones in DIGITS.items()))
    assert ("used by one word only" in caplog.text) == warns
