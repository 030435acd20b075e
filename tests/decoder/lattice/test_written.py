"""Lattices of written words, whose capitals and punctuation must not get in the way."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from latticework import LatticeFile, rescore_language
from latticework.decoder.formats.encoding import Numbering, encode
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.decoder.formats.reading import Entries, ReadOptions
from latticework.decoder.lattice.keywords import find_keywords
from latticework.decoder.lattice.lattice import Lattice, oracle_errors
from latticework.decoder.lattice.mbr import confusion_network
from latticework.decoder.lattice.pieces import cut_at_pauses
from latticework.decoder.lattice.words import decided_words
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.settings import Decision, Weights
from support.outside import GOLDEN, SPOKEN
from support.references import sentence_cost


@pytest.fixture(scope="module")
def golden():
    return LatticeFile.load(GOLDEN / "lattice-1-written.lattice.npz")


def lattice_of(rows, frames):
    """Build a lattice from rows of a source, a target, a word and a probability."""
    rows, frames = [*rows, (len(frames) - 1, len(frames), "", 1)], [*frames, frames[-1]]
    source, target, words, probabilities = zip(*rows, strict=True)
    names = tuple(dict.fromkeys(["", *words]))
    columns = map(np.array, (source, target, list(map(names.index, words))))
    arcs = make_arcs(*columns, acoustic=-np.log(probabilities))
    return Lattice(names, np.array(frames, np.int32), arcs, UNALIGNED, (), Weights(1), written=True)


def test_the_file_keeps_the_mark_and_the_language(golden):
    [lattice] = golden.lattices
    assert (lattice.written, lattice.language) == (True, "en")
    assert lattice.best_path().words[::12] == ("The", "ships.")
    [older] = LatticeFile.load(GOLDEN / "lattice-1.lattice.npz").lattices
    assert (older.written, older.language) == (False, "")


def test_oracle_and_search_ignore_case_and_punctuation(golden):
    assert oracle_errors(golden.lattices, SPOKEN.upper().replace("OUR", "OUR,").split()) == 0
    [hit] = find_keywords(golden.lattices[0], ["the SHIPS", "the ship"])
    assert (hit.phrase, hit.posterior) == ("the SHIPS", pytest.approx(1))


def test_slf_keeps_the_mark_and_other_formats_say_that_they_lose_it(golden, tmp_path):
    slf, kaldi = (encode(golden, form, Numbering(None, True)) for form in ("slf", "kaldi"))
    assert slf.warnings == ("the format 'slf' does not keep the language.",)
    assert any("punctuation" in warning for warning in kaldi.warnings)
    (tmp_path / "a.slf").write_bytes(slf.data)
    [entry] = Entries([str(tmp_path / "a.slf")], ReadOptions())
    [lattice] = entry.load().lattices
    assert oracle_errors([lattice], SPOKEN.split()) == 0
    assert lattice.best_path().cost == pytest.approx(golden.lattices[0].best_path().cost, abs=1e-3)


def test_ways_to_write_a_word_share_its_probability():
    lattice = lattice_of([(0, 1, "Yes,", 0.25), (0, 1, "yes", 0.35), (0, 1, "guess", 0.4)], [0, 9])
    assert confusion_network(lattice) == [pytest.approx({"yes": 0.6, "guess": 0.4})]
    [word] = decided_words(lattice, Decision("least-risk"))
    assert (word.word, word.confidence) == ("yes", pytest.approx(0.6))


def test_ngrams_score_each_character_of_a_clause_and_a_second_rescoring_changes_nothing():
    lm = train_ngrams(Sentences.of(["東 京 に 行 く ok\n京 都 に 行 く\nok 東 京"]))
    rows = [
        (0, 1, "東京に、", 0.5),
        (0, 1, "京都に、", 0.5),
        (1, 2, "行く。", 0.9),
        (1, 2, "OK!", 0.1),
    ]
    lattice = lattice_of(rows, [0, 10, 20]).with_weights(1, -2)
    once = rescore_language(lattice, lm)
    for result in (once, rescore_language(once, lm)):
        paths = result.nbest(9)
        assert len(paths) == 4
        for path in paths:
            units = [*path.words[0][:3], *("行く" if path.words[1] == "行く。" else ["ok"])]
            cost = path.cost - result.arcs.acoustic[path.arcs].sum()
            assert cost == pytest.approx(sentence_cost(lm, units) - 2 * len(units), abs=1e-3)
        words = decided_words(result, Decision())
        assert [(word.start, word.end) for word in words] == [(0, 0.1), (0.1, 0.2)]


@pytest.mark.parametrize(("language", "confidence"), [("en", 0.36), ("de", 0.6)])
def test_a_words_own_probability_counts_less_outside_english(language, confidence):
    lattice = replace(lattice_of([(0, 1, "Hand", 0.36)], [0, 10]), hmms="x", language=language)
    assert decided_words(lattice, Decision())[0].confidence == pytest.approx(confidence)


def language_costs(texts, lm):
    rows = [(0, 1, text, 1) for text in texts]
    result = rescore_language(lattice_of(rows, [0, 10]), lm)
    return {path.words[0]: path.cost for path in result.nbest(len(texts))}


def test_a_word_with_dashes_is_scored_by_its_parts_unless_the_ngrams_have_it():
    lm = train_ngrams(Sentences.of(["a well known ship\nto-day is known\nto the day"]))
    costs = language_costs(["well-known,", "well—known", "to-day", "known-"], lm)
    expected = ["well known", "well known", "to-day", "known"]
    assert [costs[text] for text in ("well-known,", "well—known", "to-day", "known-")] == (
        pytest.approx([sentence_cost(lm, text.split()) for text in expected], abs=1e-3)
    )


def test_a_rare_word_costs_less_as_a_name_and_a_common_one_the_same():
    lm = train_ngrams(Sentences.of(["the ship\nthe sea\n" * 20_000 + "the baker"]))
    costs = language_costs(["the", "The", "baker", "Baker"], lm)
    assert costs["The"] == pytest.approx(costs["the"])
    assert costs["baker"] == pytest.approx(sentence_cost(lm, ["baker"]), abs=1e-3)
    assert costs["baker"] - 6 < costs["Baker"] < costs["baker"] - 1


def test_a_long_lattice_is_cut_in_its_pauses_and_keeps_its_paths():
    edges = [0, 40, 70, 100, 130, 160, 200, 240]
    slots = [["a", "b"], ["c"], [""], ["d", "e"], [""], ["f"], ["g", "h"]]
    rows = [(n, n + 1, w, 1 / (1 + k)) for n, slot in enumerate(slots) for k, w in enumerate(slot)]
    rows = sorted([*rows, (1, 4, "long", 1e-3)], key=lambda row: row[0])
    pieces = list(cut_at_pauses(replace(lattice_of(rows, edges), written=False), 110))
    [(_, one), (_, two), (_, end)] = spans = [(first, end) for first, end, _ in pieces]
    assert 70 < one < 100 < 130 < two < 160 < end == 240
    assert all(a[1] == b[0] for a, b in pairwise(spans))
    texts = [{" ".join(path.words) for path in piece.nbest(9)} for _, _, piece in pieces]
    assert texts[0] >= {"a c", "b c"}
    assert texts[1] >= {"d", "e"}
    assert texts[2] == {"f g", "f h"}
    assert sum("long" in " ".join(piece) for piece in texts) == 1
