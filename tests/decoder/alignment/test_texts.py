import itertools

import numpy as np
import pytest

from latticework import InputError, LimitError
from latticework.corpus import script
from latticework.corpus.script import Script
from latticework.decoder.alignment.anchors import Anchors, _longest_rising
from latticework.decoder.alignment.verbalizer import Verbalizer

SRT = "1\n00:00:01,000 --> 00:00:02,5\n<i>Café</i> 1 < 2\n{\\an8}two\n\n"
SRT += "2\n01:00:03,000 --> 01:00:04,000\n42\n"
VTT = (
    "WEBVTT title\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nfirst\n"
    "00:01.000 --> 00:02.500 line:0\n<v Ann>Café</v> 1 &lt; 2\n<00:02.000>two\n\nNOTE a\nremark\n\n"
    "01:00:03.000 --> 01:00:04.000\n42\n"
)


def readings(written, language="en"):
    knows = {"no", "well-known", "don't", "i", "mix"}.__contains__
    return [" ".join(way) for way in Verbalizer(lambda w: knows(w.lower()), language)(written)]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("“Don’t!”", "don't"),
        ("1984,", "nineteen eighty four"),
        ("1905", "nineteen oh five"),
        ("105", "one hundred and five"),
        ("105", "a hundred and five"),
        ("12,000", "twelve thousand"),
        ("3.14", "three point one four"),
        ("21st", "twenty first"),
        ("1990s", "nineteen nineties"),
        ("$5.50", "five dollars and fifty cents"),
        ("£1", "one pound"),
        ("7:05", "seven oh five"),
        ("9:00", "nine o'clock"),
        ("007", "oh oh seven"),
        ("50%", "fifty percent"),
        ("5km", "five kilometers"),
        ("Dr.", "doctor"),
        ("St.", "street"),
        ("No.", "no"),
        ("No.", "number"),
        ("e.g.,", "for example"),
        ("U.S.A.", "u s a"),
        ("BBC", "b b c"),
        ("XIV", "the fourteenth"),
        ("R2D2", "r two d two"),
        ("said—and", "said and"),
        ("well-known", "well known"),
        ("AT&T", "at and t"),
        ("<b>ﬁne</b>", "fine"),
        ("_so_", "so"),
        ("हिन्दी", "हिन्दी"),
    ],
)
def test_a_reading_is_among_the_ways(written, said):
    assert said in readings(written)


def test_other_languages_punctuation_and_random_text():
    assert readings("21", "de")[0] == "einundzwanzig"
    assert readings("1.000", "de")[0] == "eintausend"
    assert (readings("21", None), readings("—"), readings("...")) == (["21"], [], [])
    with pytest.raises(InputError, match="no number words"):
        readings("1", "../en")
    rng = np.random.default_rng(0)
    for language in ("en", "fr"):
        reader = Verbalizer(bool, language)
        for _ in range(300):
            written = "".join(rng.choice(list("0019.,:$-'sXI²٣%½"), rng.integers(1, 25)))
            assert all(way and all(way) for way in reader(written))


@pytest.mark.parametrize("text", [SRT, VTT])
def test_subtitles_as_people_save_them(text, tmp_path):
    clean = Script.of(text)
    assert clean.words == ("Café", "1", "<", "2", "two", "42")
    assert [(c.start, c.end) for c in clean.captions] == [(1, 2.5), (3603, 3604)]
    for encoding, end in itertools.product(["utf-8-sig", "utf-16"], ["\r\n", "\r", " \n"]):
        changed = "\n" + text.replace("\n\n", "\n\n\n").replace("é", "e\u0301")
        (tmp_path / "a.txt").write_bytes(changed.replace("\n", end).encode(encoding))
        assert Script.of(tmp_path / "a.txt").captions == clean.captions


def test_faulty_texts_are_refused_with_their_place(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the text:7: these times"):
        Script.of(SRT.replace("01:00:04,000", "soon"))
    (tmp_path / "a.srt").write_text("only prose")
    with pytest.raises(InputError, match=r"name it \.txt"):
        Script.of(tmp_path / "a.srt")
    assert Script.of("a --> b\n你好").words == ("a", "-->", "b", "你", "好")
    monkeypatch.setattr(script, "MAX_WORDS", 3)
    with pytest.raises(LimitError, match="over 3 words"):
        Script.of("a b c d")


@pytest.mark.parametrize("seed", range(5))
def test_the_longest_rising_chain_against_the_quadratic_one(seed):
    values, lengths = np.random.default_rng(seed).integers(30, size=60), []
    for value in values:
        lengths.append(
            1 + max((n for n, v in zip(lengths, values, strict=False) if v < value), default=0)
        )
    chain = _longest_rising(values)
    assert len(chain) == max(lengths)
    assert (np.diff(chain) > 0).all()
    assert (np.diff(values[chain]) > 0).all()


def test_anchors_find_a_chapter_in_a_book_and_follow_a_refrain():
    rng = np.random.default_rng(0)
    book = rng.zipf(1.3, 50_000) % 3000
    heard = np.where(rng.random(1000) < 0.2, -1, book[30_000:31_000])
    anchors = Anchors.of(heard, book)
    assert len(anchors.hypothesis) > 400
    assert np.mean(anchors.text - anchors.hypothesis == 30_000) > 0.98
    assert set(range(30_100, 30_200)) <= set(anchors.near(100, 200)) <= set(range(30_050, 30_250))
    assert len(Anchors.of(rng.zipf(1.3, 1000) % 3000 + 5, book).hypothesis) < 10
    refrain = np.tile(np.arange(7), 500)
    np.testing.assert_array_equal((same := Anchors.of(refrain, refrain)).hypothesis, same.text)
