"""Whole transcripts in written and spoken form."""

import sys
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest

from latticework.decoder.lattice.words import Word
from latticework.decoder.text.style import styled
from latticework.decoder.transcript import Alternative, Segment, Transcript


@pytest.fixture(autouse=True)
def _one_sentence_a_run(monkeypatch):
    """Stand in for the punctuation model, so that the marks are known."""

    def restore(words):
        texts = (" ".join(word.word for word in words).capitalize() + ".").split()
        return [replace(word, word=text) for word, text in zip(words, texts, strict=True)]

    stand_in = SimpleNamespace(restore=restore)
    monkeypatch.setitem(sys.modules, "latticework.decoder.text.punctuation", stand_in)


def words_of(text, speaker=None):
    return tuple(Word(word, n, n + 1, 0.5, speaker) for n, word in enumerate(text.split()))


def transcript_of(words, language="en", **fields):
    words = words_of(words) if isinstance(words, str) else words
    return Transcript((Segment(0, len(words), words, language=language, **fields),))


def test_no_style_changes_nothing():
    transcript = transcript_of("twenty five")
    assert styled(transcript, None) is transcript


@pytest.mark.parametrize("style", ["written", "spoken"])
@pytest.mark.parametrize("text", ["", "[unk]", "<NOISE>"])
def test_silence_and_tags_stay(style, text):
    assert styled(transcript_of(text), style) == transcript_of(text)


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("language", ["en", "en-US", None])
def test_written_form(case, language):
    result = styled(transcript_of(case("it cost twenty five dollars"), language), "written")
    assert (result.text, result.warnings) == ("It cost $25.", ())


def test_no_number_crosses_a_change_of_speaker_or_channel():
    two_people = transcript_of(words_of("twenty", "A") + words_of("five", "B"))
    said = [(word.word, word.speaker) for word in styled(two_people, "written").words]
    assert said == [("20.", "A"), ("Five.", "B")]
    channels = (Segment(0, 1, words_of(text), n) for n, text in enumerate(["twenty", "five"]))
    assert styled(Transcript.of(channels), "written").text == "20. Five."


def test_a_model_that_writes_keeps_its_punctuation():
    text = "Well, was it twenty-five? No; 3.5 million!"
    result = styled(transcript_of(text), "written", written=True)
    assert result.text == "Well, was it 25? No; 3.5 million!"


@pytest.mark.parametrize(("text", "language"), [("ten pies", "es"), ("да нет ten", None)])
def test_another_language_gets_a_warning_and_no_english_rules(text, language):
    result = styled(transcript_of(text, language), "written")
    assert result.text == text
    assert ["only for English" in warning for warning in result.warnings] == [True]


def test_a_translation_is_english():
    result = styled(transcript_of("Ten feet.", "es"), "written", written=True, translated=True)
    assert (result.text, result.warnings) == ("10 feet.", ())


def test_a_words_alternatives_can_take_its_place():
    rivals = [("WE",), ("i", ""), ("fifty", "[unk]")]
    pairs = zip(words_of("he saw fifteen"), rivals, strict=True)
    words = tuple(replace(w, alternatives=tuple((t, 0.1) for t in texts)) for w, texts in pairs)
    result = styled(transcript_of(words), "written")
    assert [[t for t, _ in w.alternatives] for w in result.words] == [
        ["We"],
        ["I", ""],
        ["50.", "[unk]"],
    ]


def test_the_nbest_list_is_styled_and_stays_distinct():
    texts = ["a hundred men", "one hundred men", "a hundred hens"]
    entries = tuple(Alternative(words_of(text), cost) for cost, text in enumerate(texts))
    result = styled(transcript_of(texts[0], alternatives=entries), "written")
    assert [(a.text, a.cost) for a in result.nbest(3)] == [("100 men.", 0), ("100 hens.", 2)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"Don’t," she said — it\'s well-known!', "don't she said it's well known"),
        ("THE OLD CAPTAIN'S", "the old captain's"),
        ("Mr. Li said no. OK & Dr. Jan", "mister li said no ok and doctor jan"),
        (
            "$5, $1, $20.50 or $0.99",
            "five dollars one dollar twenty dollars and fifty cents or ninety nine cents",
        ),
        ("£3.5 million, €2bn.", "three point five million pounds two billion euros"),
        ("3:30 p.m., 9:05, 7:00 or 5pm", "three thirty p m nine oh five seven o'clock or five p m"),
        ("At 10:00 a.m. or 6 AM", "at ten a m or six a m"),
        ("3.30 pm or 3.30pm", "three thirty p m or three thirty p m"),
        ("July 4, 1776", "july fourth seventeen seventy six"),
        ("the 21st, in the 1980s", "the twenty first in the nineteen eighties"),
        (
            "1,234 or 2005 or 105",
            "one thousand two hundred thirty four or two thousand five or one hundred five",
        ),
        ("-5°C, 10-15%, .5", "minus five degrees celsius ten to fifteen percent point five"),
        ("1 km at 60 mph, 5kg", "one kilometer at sixty miles per hour five kilograms"),
        ("2 1/2, 3/4, 1½, 24/7", "two and a half three quarters one and a half twenty four seven"),
        ("555-0198, COVID-19, MP3", "five five five zero one nine eight covid nineteen mp three"),
        ("a 25-year-old ♪", "a twenty five year old"),
    ],
)
def test_spoken_form(text, expected):
    assert styled(transcript_of(text), "spoken", written=True).text == expected


@pytest.mark.parametrize(
    ("text", "language", "expected"),
    [
        ("Es sind 21 Äpfel.", "de", "es sind einundzwanzig äpfel"),
        ("¿Son 3?", "es", "son tres"),
        ("Ba 3?", "xx", "ba 3"),
    ],
)
def test_spoken_form_of_other_languages(text, language, expected):
    assert styled(transcript_of(text, language), "spoken", written=True).text == expected


def test_the_parts_of_a_word_share_its_span():
    word = Word("$25.", 2.0, 3.7, 0.3, "A", (("$29.", 0.2),))
    parts = styled(transcript_of((word,)), "spoken").words
    assert [(p.word, p.confidence, p.speaker, p.alternatives) for p in parts] == [
        (text, 0.3, "A", ()) for text in ("twenty", "five", "dollars")
    ]
    assert [(p.start, p.end) for p in parts] == list(pairwise([2.0, 2.6, 3.0, 3.7]))
