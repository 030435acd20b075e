"""The letter graphs and the native token search, against brute force on a made-up network."""

import math
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from latticework import _native
from latticework.decoder.attention.guides import (
    LETTER_COST,
    grammar_guide,
    hotword_guide,
    ngram_guide,
)
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.letter_graphs import letter_fst, native_graph, with_wildcards
from latticework.models.lm.combination import written_oov_cost
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.settings import Weights
from support.toy_tokens import (
    END,
    NEVER,
    PIECES,
    Network,
    brute_force,
    new_search,
    paths,
    search,
    spelled,
    vocabulary,
)

SEEDS = range(8)
WORDS = ["Ab", "B!", "É", "1", "a, b", "b1", "A"]
# Source, target, word and cost. State 1 has a loop, and an epsilon leads to it.
GRAMMAR = [(0, 1, 1, 0.5), (0, 2, 5, 0.1), (0, 1, 0, 2), (1, 1, 2, 1), (1, 2, 3, -0.5)]
GRAMMAR += [(1, 2, 4, 0.25), (0, 2, 6, 0.75), (0, 1, 7, 0.3)]
FINALS = np.array([np.inf, 1.5, 0.2], np.float32)


@cache
def toy(seed):
    network = Network(seed)
    return network, brute_force(network)


def costs_of(columns):
    return {text: cost for text, _, cost in paths(columns)}


def close(expected):
    return pytest.approx(expected, abs=2e-3)


def as_guide(guide):
    return guide.graph, guide.models, guide.weight, guide.oov_cost


def grammar_fst(rows, finals):
    source, target, word, cost = zip(*rows, strict=True)
    return ArrayFst(0, np.array(finals, np.float32), arcs(source, target, word, word, cost))


def sentences(state=0, labels=(), cost=0.0):
    """Yield every sentence of the grammar that has up to three words, with its cost."""
    yield labels, cost + FINALS[state]
    for source, target, word, more in GRAMMAR:
        if source == state and len(labels) < 3:
            yield from sentences(target, (*labels, word) if word else labels, cost + more)


def scripted(*choices):
    """Return a network whose step n has these probabilities of tokens, and then ends."""

    def network(tokens):
        logits = np.full(END + 1, NEVER, np.float32)
        for piece, probability in [*choices, {None: 1}][len(tokens)].items():
            logits[END if piece is None else PIECES.index(piece)] = math.log(probability)
        return logits

    return network


@pytest.mark.parametrize(
    ("text", "letters"),
    [
        ("Hello, WORLD!", "hello world "),
        ("'tis don’t", "tis don't "),
        ("R2-D2 21", "r 2 d 2 2 1 "),
        ("東京、Été", "東 京 été "),
        ("soft\xadly", "softly "),
        ("…", ""),
    ],
)
def test_spelling_ignores_case_and_punctuation(text, letters):
    assert "".join(map(chr, vocabulary().spell([text])[1])) == letters


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wide_search_gives_every_text_its_best_tokenisation(seed):
    network, expected = toy(seed)
    assert len(expected) > 100
    assert costs_of(search(network)) == close(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_grammar_takes_its_sentences_however_they_are_written(seed):
    network, free = toy(seed)
    expected = {}
    for labels, cost in sorted(sentences(), key=lambda pair: -pair[1]):
        text = spelled(" ".join(WORDS[label - 1] for label in labels).encode())[0].strip()
        if text in free and cost < np.inf:
            expected[text] = labels, close(free[text] + cost)
    assert {"", "ab é", "a b", "b 1", "b b 1"} <= expected.keys()
    guide = grammar_guide(vocabulary(), WORDS, grammar_fst(GRAMMAR, FINALS), ())
    results = paths(search(network, [as_guide(guide)], guide_words=True))
    assert {text: (labels, cost) for text, labels, cost in results} == expected


def test_a_grammar_that_no_text_fits_gives_no_arcs():
    guide = grammar_guide(vocabulary(), ["c"], grammar_fst([(0, 1, 1, 0)], [np.inf, 0]), ())
    assert not paths(search(toy(0)[0], [as_guide(guide)], guide_words=True))


def test_a_number_word_matches_its_digit():
    guide = grammar_guide(vocabulary(), ["one"], grammar_fst([(0, 1, 1, 0)], [np.inf, 0]), ["en"])
    network, free = toy(0)
    [result] = paths(search(network, [as_guide(guide)], guide_words=True))
    assert result == ("1", (1,), close(free["1"]))


@pytest.mark.parametrize("several", [False, True])
def test_a_wildcard_reads_any_word_at_a_cost_for_each_further_letter(several):
    network, free = toy(1)
    grammar = grammar_fst([(0, 1, 1, 0), (1, 2, 3, 0)], [np.inf, np.inf, 0])
    fst = letter_fst(vocabulary().spell, [(1, "b", 0), (3, "c", 0)], grammar)
    fst = with_wildcards(fst, arcs(1, 2, 2, 2, 3.0), 0.5, several)
    guide = native_graph(fst, 3, np.zeros(4, np.float32)), None, 0, 0
    expected = {
        text: ((1, 2), close(cost + 3 + 0.5 * sum(len(word) - 1 for word in text.split()[1:])))
        for text, cost in free.items()
        if re.fullmatch(r"b( \w+)+" if several else r"b \w+", text)
    }
    results = paths(search(network, [guide], guide_words=True))
    assert {text: (labels, cost) for text, labels, cost in results} == expected


def test_unk_takes_any_text_but_a_listed_word_is_preferred():
    network, free = toy(2)
    grammar = grammar_fst([(0, 1, 1, 0), (0, 1, 2, 0)], [np.inf, 0])
    guide = grammar_guide(vocabulary(), ["ab", "[unk]"], grammar, ())
    results = paths(search(network, [as_guide(guide)], guide_words=True))
    labels = {text: labels for text, labels, _ in results}
    assert labels == {text: (1,) if text == "ab" else (2,) for text in free if text}
    assert all(cost > free[text] + 1 for text, _, cost in results if text != "ab")


@pytest.mark.parametrize("piece", [b",", b"\xc3"])
def test_tokens_without_a_letter_cannot_crowd_out_an_unlikely_word(piece):
    network = scripted(*[{piece: 0.999, b"b": 0.0009, None: 0.0001}] * 30)
    guide = grammar_guide(vocabulary(), ["bb"], grammar_fst([(0, 1, 1, 0)], [np.inf, 0]), ())
    columns = search(network, [as_guide(guide)], guide_words=True, width=1, max_steps=20)
    assert [labels for _, labels, _ in paths(columns)] == [(1,)]


def test_a_sentence_may_need_unk_to_reach_its_end():
    grammar = grammar_fst([(0, 1, 1, 0), (1, 2, 2, 0)], [np.inf, np.inf, 0])
    guide = grammar_guide(vocabulary(), ["b", "[unk]"], grammar, ())
    texts = costs_of(search(toy(2)[0], [as_guide(guide)], guide_words=True))
    assert texts.keys() == {text for text in toy(2)[1] if text.startswith("b ")}


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_hotwords_bonus_is_only_for_the_whole_phrase(seed):
    network, free = toy(seed)
    phrases = ["AB", "é b", "baab"]
    low, high = (
        costs_of(search(network, [as_guide(hotword_guide(vocabulary(), phrases, boost, ()))]))
        for boost in (5, 7)
    )
    listed = {text for text in free if re.search(r"\b(ab|é b)\b", text)}
    assert {"ab", "a ab", "é b 1"} <= listed
    assert {"aba", "é ba", "baa", "é"} <= free.keys() - listed
    assert {t: c for t, c in low.items() if t not in listed} == close(
        {t: c for t, c in free.items() if t not in listed}
    )
    assert all(low[text] < free[text] - 1 for text in listed)
    assert [low[text] - high[text] for text in listed] == close([2] * len(listed))


@pytest.mark.parametrize("seed", SEEDS)
def test_ngrams_rank_the_texts_and_leave_the_lattices_costs_alone(seed, tmp_path):
    unigrams = {"<s>": 99, "</s>": 0.9, "a": 0.7, "ab": 1.4, "b": 1.1, "é": 1.6}
    bigrams = {("<s>", "ab"): 0.1, ("a", "b"): 0.2, ("b", "</s>"): 0.05, ("ab", "é"): 0.3}
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}", "\\1-grams:"]
    lines += [*(f"-{cost}\t{word}\t0" for word, cost in unigrams.items()), "\\2-grams:"]
    lines += [*(f"-{cost}\t{a} {b}" for (a, b), cost in bigrams.items()), "\\end\\"]
    (tmp_path / "lm.arpa").write_text("\n".join(lines) + "\n", encoding="utf-8")
    lm, weights = read_ngrams(tmp_path / "lm.arpa"), Weights(0.7, -1.5)

    oov_cost = written_oov_cost(lm)  # too low for a name to cost less

    def total(text):
        pairs = pairwise(["<s>", *text.split(), "</s>"])
        logs = (bigrams.get(pair, unigrams.get(pair[1])) for pair in pairs)
        cost = sum(oov_cost if log is None else log * math.log(10) for log in logs)
        cost += weights.word_penalty * len(text.split()) - LETTER_COST * len(text.replace(" ", ""))
        return free[text] + weights.lm_weight * cost

    network, free = toy(seed)
    columns = search(network, [as_guide(ngram_guide(vocabulary(), lm, weights, ()))])
    assert costs_of(columns) == close(free)
    totals = [total(text) for text, _, _ in paths(columns)]
    assert totals == close(sorted(totals))


@pytest.mark.parametrize("seed", range(30))
def test_recombination_joins_real_hypotheses_and_keeps_the_best(seed):
    network = Network(seed, letters=7)
    columns = search(network, recombine=True, beam=6, width=12, reach=0)
    results = paths(columns)
    assert set(columns["source"].tolist()) == set(range(columns["target"].max()))
    assert min(cost for _, _, cost in results) == close(results[0][2])
    assert all(re.fullmatch(r"[abé1 ]*", text) for text, _, _ in results)


def test_hypotheses_that_agree_on_two_words_share_the_rest():
    start = {b"a": 0.6, b"b": 0.4}
    network = scripted(start, {b" a": 1}, {b" B": 1}, {b" ba": 1}, {b" a": 0.7, b" B": 0.3})
    merged, apart = search(network, recombine=True), search(network)
    expected = {
        f"{first} a b ba {last}": -math.log(p * q)
        for first, p in (("a", 0.6), ("b", 0.4))
        for last, q in (("a", 0.7), ("b", 0.3))
    }
    assert costs_of(merged) == close(expected)
    assert costs_of(apart) == close(expected)
    assert len(merged["source"]) < len(apart["source"])


def test_a_words_doubt_leaves_out_punctuation_and_letter_case():
    columns = search(scripted({b"a": 0.2, b"A": 0.1, b"b": 0.3, b",": 0.4}))
    texts = vocabulary().texts(columns["tokens"], columns["lengths"])
    assert dict(zip(texts, columns["doubt"], strict=True))["a"] == close(-math.log(0.3 / 0.6))


def test_tokens_pay_once_the_attention_has_stood_still_for_long():
    network, settings = scripted(*[{b" a": 1}] * 6), {"stall_cost": 1.5, "stall_tokens": 2}
    [(_, _, moving)] = paths(search(network, frame_of=lambda t: 1 + len(t), **settings))
    [(_, _, stalled)] = paths(search(network, frame_of=lambda t: 1, **settings))
    assert (moving, stalled) == close((0, 3 * 1.5))


def test_a_token_far_from_any_speech_pays():
    speech, network = np.arange(1000) < 100, scripted({b"a": 1}, {b" a": 1})
    settings = {"stall_cost": 1.5, "stall_tokens": 9, "speech": speech}
    [(_, _, cost)] = paths(search(network, frame_of=lambda t: 50 + 400 * len(t), **settings))
    assert cost == close(1.5)


def test_ending_early_and_jumping_pay_for_the_speech_that_they_skip():
    network = scripted({b"a": 1}, {None: 0.9, b" a": 0.1})
    speech, settings = np.arange(100) % 2, {"skip_cost": 0.25, "skip_frames": 5}
    columns = search(network, frame_of=lambda t: (20, 96, 96)[len(t)], speech=speech, **settings)
    # Going on jumps over 38 frames of speech, of which two and a half times as many are free.
    ending, jumping = 0.25 * (40 - 5) - math.log(0.9), 0.25 * (38 - 12.5) - math.log(0.1)
    assert costs_of(columns) == close({"a": ending, "a a": jumping})


def test_a_translation_goes_on_until_its_end_is_likely():
    steps = {None: 0.6, b" a": 0.4}, {None: 0.1, b" a": 0.9}, {None: 0.3, b" a": 0.7}
    network = scripted(*steps)
    assert {"", "a"} < set(costs_of(search(network, stall_tokens=9)))
    expected = {"a a": -math.log(0.4 * 0.9 * 0.3), "a a a": -math.log(0.4 * 0.9 * 0.7)}
    assert costs_of(search(network, stall_tokens=9, ends_freely=False)) == close(expected)


def test_a_search_that_never_chooses_to_end_is_stopped():
    columns = search(scripted(*[{b" a": 0.999, None: 0.001}] * 9), max_steps=4)
    assert max(costs_of(columns), key=len) == "a a a a"


@pytest.mark.parametrize(
    ("logits", "frames"),
    [
        (np.zeros((2, END + 1)), [0, 0]),
        (np.zeros((1, END)), [0]),
        (np.zeros((1, END + 1)), [101]),
        (np.zeros((1, END + 1)), [-1]),
        (np.full((1, END + 1), np.nan), [0]),
        (np.full((1, END + 1), np.inf), [0]),
    ],
)
def test_a_step_refuses_bad_arrays(logits, frames):
    with pytest.raises(ValueError, match=r"logits|frame"):
        new_search().step(logits.astype(np.float32), np.array(frames, np.int32))


@pytest.mark.parametrize(
    "change",
    [
        {"start": 2},
        {"start": -1},
        {"offsets": [0, 2, 1]},
        {"offsets": [0, 1]},
        {"targets": [2]},
        {"olabels": [2]},
        {"olabels": [-1]},
        {"costs": []},
    ],
)
def test_a_letter_graph_refuses_bad_arrays(change):
    def build(start, costs, **integers):
        columns = (np.array(values, np.int32) for values in integers.values())
        floats = (np.array(values, np.float32) for values in (costs, [0, 0], [0, 0]))
        return _native.LetterGraph(start, 1, *columns, *floats)

    good = {"offsets": [0, 1, 1], "ilabels": [97], "olabels": [1], "targets": [1]}
    good |= {"start": 0, "costs": [0]}
    build(**good)
    with pytest.raises(ValueError, match=r"graph|arc|label"):
        build(**good | change)


@pytest.mark.parametrize("offsets", [[0, 1], [0, 1, 3], [0, 3, 2]])
def test_a_token_table_refuses_bad_offsets(offsets):
    two = np.zeros(2, np.uint8)
    with pytest.raises(ValueError, match="offset"):
        _native.TokenTable(np.array(offsets, np.int32), two, two, np.zeros(0, np.int32))
