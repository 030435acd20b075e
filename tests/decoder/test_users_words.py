import itertools

import numpy as np
import pytest

from latticework import InputError, LatticeFile, LimitError, _native, rescore_language
from latticework.corpus.layouts import read_corpus
from support.outside import SAMPLE, SPOKEN, corpus


@pytest.mark.parametrize(
    ("hotword", "word"),
    [
        ("Kapton", "Kapton"),
        ("X9 /K AE P T AH N/", "X9"),
        ("X9 /OW/ /k ae1 p t ah0 n/", "X9"),
        ("the old Kapton", "Kapton"),
    ],
)
@pytest.mark.parametrize("passes", ["first", "all"])
def test_a_new_word_is_recognised(english, hotword, word, passes):
    assert english.model.search_lm.index.find([word]) == [-1]
    found = english.transcribe(SAMPLE, hotwords=[hotword, "zebra"], hotword_boost=3, passes=passes)
    assert found.text.split()[:3] == ["the", "old", word]


def test_a_new_word_survives_storing_and_rescoring(english, tmp_path):
    transcript = english.transcribe(
        SAMPLE, hotwords=["Kapton"], hotword_boost=3, keep_lattices=True
    )
    LatticeFile("x", transcript.lattices).save(tmp_path / "x")
    [lattice] = LatticeFile.load(tmp_path / "x").lattices
    best = rescore_language(lattice, english.model.rescoring_lm).best_path()
    assert "Kapton" in best.words
    assert best.cost == pytest.approx(transcript.lattices[0].best_path().cost, abs=0.01)


def test_hotwords_choose_a_spelling_and_unrelated_ones_change_nothing(english):
    found = english.transcribe(SAMPLE, hotwords=["Harbor", "Kubernetes", "AWS", "The Who"])
    assert found.text == SPOKEN.replace("harbour", "Harbor")


@pytest.mark.parametrize("model", ["english", "whisper"])
@pytest.mark.parametrize(
    "options",
    [
        {"hotwords": ["Pier 39", "5%", "🙂", "Q & A"]},
        {"hotwords": ["🙂"]},
        {"phrases": ["gate 12", "🙂", SPOKEN]},
    ],
)
def test_an_entry_that_is_left_out_is_named_in_the_result(model, options, request):
    recognizer = request.getfixturevalue(model)
    transcript = recognizer.transcribe(SAMPLE, **options)
    assert "captain" in transcript.text.lower()
    [warning] = transcript.warnings
    assert "an entry is left out: '🙂'." in warning
    assert recognizer.stream(**options).warnings == (warning,)


def test_most_unknown_words_of_real_speech_are_recognised(english):
    known, right, total = set(english.model.search_lm.vocabulary), 0, 0
    for utterance in read_corpus(corpus("librispeech/dev"))[::5]:
        if unknown := {word for word in utterance.words if word.lower() not in known}:
            found = english.transcribe(utterance.path, hotwords=sorted(unknown)).text.split()
            right, total = right + len(unknown & set(found)), total + len(unknown)
    assert right >= 0.6 * total > 15


@pytest.mark.parametrize(
    ("phrases", "expected"),
    [
        ([SPOKEN.title(), "the old captain"], SPOKEN.title()),
        (["looked at the ships", "down to the harbour and", "the old captain went"], SPOKEN),
        (
            [
                "turn on the lights",
                "yes",
                "no",
                "the young sailor ran up to the market and bought some fish",
            ],
            "[unk]",
        ),
        (["to the harbour", "[unk]"], "[unk] to the harbour [unk]"),
    ],
)
def test_phrases_are_the_whole_grammar(english, phrases, expected):
    assert english.transcribe(SAMPLE, phrases=phrases).text == expected


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"phrases": ["r2d2"]}, InputError, "'r2d2' cannot be pronounced"),
        ({"hotwords": ["ka /k q/"]}, InputError, "/k q/ is not a pronunciation of 'ka'"),
        ({"hotwords": "ka"}, InputError, "list of strings"),
        ({"phrases": ["…"]}, InputError, "no words"),
        ({"phrases": ["ka"] * 5001}, LimitError, "5000 words"),
        ({"phrases": ["ka"], "hotwords": ["si"]}, InputError, "whole grammar"),
    ],
)
def test_a_bad_list_is_refused(tone_recognizer, options, error, message):
    with pytest.raises(error, match=message):
        tone_recognizer.transcribe(SAMPLE, **options)


@pytest.mark.parametrize("seed", range(5))
def test_spotting_agrees_with_trying_every_alignment(seed):
    rng, frames, pdfs = np.random.default_rng(seed), 9, np.array([2, 0, 1])
    scores, (before, after) = rng.normal(size=(frames, 3)), rng.normal(size=(2, frames + 1))
    leave, stay = rng.random((2, 3))

    def cost(edges):
        lengths = np.diff(edges)
        along = scores[np.arange(edges[0], edges[-1]), np.repeat(pdfs, lengths)]
        return (leave[pdfs] + (lengths - 1) * stay[pdfs]).sum() - 0.5 * along.sum()

    chains = _native.Chains(np.array([0, 3]), pdfs, np.zeros(3, np.uint8), leave, stay)
    _, starts, ends, totals = chains.spot(scores, 0.5, before, after, np.array([99.0]))
    assert ends.tolist() == list(range(3, frames + 1))
    for start, end, total in zip(starts, ends, totals, strict=True):
        ways = [(*edges, end) for edges in itertools.combinations(range(end), 3)]
        best = min(ways, key=lambda edges: before[edges[0]] + cost(edges))
        assert (start, total) == (
            best[0],
            pytest.approx(before[start] + cost(best) + after[end], abs=1e-4),
        )
        assert (
            chains.align(scores, 0.5, np.array([start]), np.array([end])).tolist()
            == np.diff(best).tolist()
        )
