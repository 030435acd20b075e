"""Matching a made-up hypothesis, in which word n lasts from second n to the next, with a text."""

import numpy as np
import pytest

from latticework import Word
from latticework.decoder.alignment.matching import match_hypothesis
from latticework.decoder.alignment.mismatch import min_aligned_words
from latticework.decoder.alignment.result import Gap
from latticework.decoder.alignment.written_words import written_lexicon
from latticework.decoder.phrases import Pronouncer


def match(hypothesis, text, language="en"):
    words = [Word(word, n, n + 1, 0.9) for n, word in enumerate(hypothesis.split())]
    return match_hypothesis(words, text.split(), language)


def spans(matching):
    return {n: (round(w.start, 2), round(w.end, 2)) for n, w in matching.words.items()}


def test_numbers_case_and_punctuation_do_not_matter():
    result = match(
        "In 1984, Mr. Smith paid five dollars.", "in nineteen eighty-four mister SMITH — paid $5"
    )
    assert spans(result) == {
        0: (0, 1), 1: (1, 1.44), 2: (1.44, 2), 3: (2, 3), 4: (3, 4), 6: (4, 5), 7: (5, 7)
    }  # fmt: skip
    assert (result.words[7].spoken, result.gaps) == ("five dollars", [])
    assert result.matched == result.possible


def test_a_misrecognised_word_takes_the_time_of_what_was_heard_with_less_confidence():
    result = match(
        "the followers of planet us pray every day", "the followers of Glabados pray every day"
    )
    assert spans(result)[3] == (3, 5)
    assert result.words[3].confidence < result.words[2].confidence == pytest.approx(0.9)
    assert not result.gaps


def test_characters_are_the_words_of_a_script_without_spaces():
    result = match("東京に行く。 はい", "東 京 へ 行 く 。", "ja")
    assert spans(result) == {n: (round(n / 5, 2), round((n + 1) / 5, 2)) for n in range(5)}
    assert result.gaps == [Gap(1, 2, "は い")]


@pytest.mark.parametrize("seed", range(3))
def test_a_chapter_is_found_in_its_book_with_its_gap_and_its_unspoken_passage(seed):
    rng = np.random.default_rng(seed)
    vocabulary = ["".join(rng.choice(list("aeioubdgklmnprst"), 6)) for _ in range(2000)]
    book = [vocabulary[n % 2000] for n in rng.zipf(1.2, 20_000)]
    places = [*range(9000, 9300), *[-1] * 30, *range(9300, 9500), *range(9560, 9900)]
    wrong = rng.random(len(places)) < 0.1
    heard = ["xyzzy" if w or n < 0 else book[n] for n, w in zip(places, wrong, strict=True)]
    result = match(" ".join(heard), " ".join(book))
    right = sum(places[int(word.start + 0.01)] == n for n, word in result.words.items())
    assert right >= 0.98 * max(840, len(result.words))
    assert max(gap.end - gap.start for gap in result.gaps) == pytest.approx(30, abs=3)
    other = match(" ".join(heard), " ".join(book[:800]))
    assert other.matched < min_aligned_words(other.possible) < result.matched


def test_a_written_word_is_pronounced_as_its_readings(english):
    model = english.model
    entries = written_lexicon(Pronouncer(model), ["1984,", "$5", "“Ships.”"]).entries
    for written, spoken in [
        ("1984,", "nineteen eighty four"),
        ("$5", "five dollars"),
        ("“Ships.”", "ships"),
    ]:
        phones = tuple(p for word in spoken.split() for p in model.lexicon.entries[word][0])
        assert phones in entries[written]
