"""Restoring marks and capitals with the bundled model."""

from dataclasses import replace

import numpy as np
import pytest

from latticework import ModelError, Word
from latticework.decoder.text import punctuation_network
from latticework.decoder.text.punctuation import (
    BUNDLED_MODEL,
    Punctuator,
    bundled_punctuator,
    pauses_of,
    restore,
)
from latticework.decoder.text.punctuation_network import ngram_features, ngram_keys
from support.outside import GOLDEN

PROSE = "we went to the market it was closed so we came home what did you do"


def spoken(text, gap=0.0):
    """Time the words of a text, in which a bar is a pause of a second."""
    words, now = [], 0.0
    for token in text.split():
        if token != "|":
            words.append(Word(token, now, now + 0.25, 0.9))
        now += 1 if token == "|" else 0.25 + gap
    return words


def written(words):
    return " ".join(word.word for word in restore(words))


@pytest.mark.parametrize(
    "text",
    [
        "Thank you very much. I'm glad to be here.",
        "What do you think about that?",
        "Well, I think that Sarah's brother lives in Chicago.",
        "We met Senator McCain in the USA on Tuesday.",
        "I spoke to Mr. Brown about it.",
        "We have to uh work harder.",
        "We had tacos and sushi.",
        "She is a well-known writer.",
        "Yes.",
        "Um.",
    ],
)
def test_plain_sentences_come_back_from_either_case(text):
    bare = text.translate(str.maketrans("", "", ",.?"))
    for case in (str.lower, str.upper):
        assert written([Word(word, 0, 0, 1) for word in case(bare).split()]) == text


def test_only_the_text_of_a_word_changes():
    words = [replace(w, speaker="B", alternatives=(("x", 0.1),)) for w in spoken(PROSE)]
    assert [replace(w, word=w.word.lower().rstrip(",.?")) for w in restore(words)] == words
    assert restore([]) == []


@pytest.mark.parametrize("odd", ["<unk>", "<edge>", "", "?", "東京", "well-known", "'tis", "42"])
def test_an_odd_word_is_kept(odd):
    words = restore([Word(word, 0, 0, 1) for word in ("it", odd, "was", "so", "uh")])
    assert words[1].word.lower() in {odd + sign for sign in ("", ",", ".", "?")}
    assert words[-1].word in {"uh.", "uh?"}


def test_a_pause_settles_where_a_sentence_ends():
    assert "tomorrow. We" in written(spoken("they will come tomorrow | we will leave"))
    assert "come. Tomorrow" in written(spoken("they will come | tomorrow we will leave"))


def test_a_hesitation_does_not_end_a_sentence():
    assert written(spoken("i went to the | store with my | uh | brother")) == (
        "I went to the store with my uh brother."
    )


def test_even_gaps_are_not_pauses():
    assert written(spoken(PROSE, gap=0.3)) == written([Word(w, 0, 0, 1) for w in PROSE.split()])
    times = np.array([(0, 1), (1.25, 2), (2.25, 3), (4.25, 5), (5.25, 6)])
    assert pauses_of(times).tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize("count", [110, 111, 174, 175, 400])
def test_windows_agree_with_one_pass_over_the_run(count, monkeypatch):
    words = np.resize(PROSE.split(), count).tolist()
    monkeypatch.setattr(punctuation_network, "_BATCH_WINDOWS", 2)
    windowed = bundled_punctuator().probabilities(words)[0]
    monkeypatch.setattr(punctuation_network, "_WINDOW", 1000)
    np.testing.assert_allclose(windowed, bundled_punctuator().probabilities(words)[0], atol=0.1)


def test_an_ngram_speaks_of_each_of_its_gaps():
    ids = np.arange(2, 9, dtype=np.int32)
    tables = {f"keys{order}": ngram_keys(ids, order)[[3]] for order in (2, 3)}
    tables |= {"odds2": np.int8([[1, 2, 3, 4]]), "odds3": np.int8([[5, 6, 7, 8]])}
    features = ngram_features(ids, tables)
    found = {int(features[row, column]): row for row, column in np.argwhere(features)}
    assert found == {1: 2, 2: 3, 3: 4, 4: 3, 5: 2, 6: 3, 7: 4, 8: 5}


def test_model_version_1():
    model = Punctuator.load(GOLDEN / "punctuation-1.safetensors")
    words = ["yes", "we", "met", "mccain", "did", "you", "see", "him"]
    assert " ".join(model.written(words)) == "Yes, we met McCain. Did you see him?"


def test_a_damaged_model_says_what_to_do(tmp_path):
    (tmp_path / "model").write_bytes(BUNDLED_MODEL.read_bytes()[:5000])
    with pytest.raises(ModelError, match=r"is damaged.*Reinstall"):
        Punctuator.load(tmp_path / "model")
