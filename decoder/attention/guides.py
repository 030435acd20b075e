"""The graphs that guide the token search: a grammar, a list of hotwords, or an n-gram model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, product
from typing import Any

import numpy as np

from latticework import _native
from latticework._text import fold
from latticework.decoder.alignment.numbers import Numbers, has_numbers
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.phrases import UNKNOWN
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.letter_graphs import (
    DELIMITER,
    letter_fst,
    native_graph,
    with_wildcards,
    word_loop,
)
from latticework.models.acoustic.whisper.vocabulary import Vocabulary
from latticework.models.lm.combination import (
    Language,
    as_ngrams,
    components,
    name_costs,
    written_oov_cost,
)
from latticework.models.lm.interface import MARKERS, SENTENCE_END
from latticework.models.settings import Weights

# Costs are in the network's own natural logarithms.
_UNKNOWN_COST, _UNKNOWN_LETTER_COST = 7.0, 0.05
_GRAMMAR_REACH = 25.0
_SILENCE_COST = 30.0  # of a sentence with no words, since the VAD has found speech
_LETTER_BONUS, _WORD_BONUS, _ENTRY_COST = 0.6, 1.5, 1.2
_MAX_BONUS = 5.5
LETTER_COST = 1.1
"""Whisper is a language model too, and has charged for a word's rarity already. So an n-gram model
counts only as far as it differs from a plain one: the word penalty, and this for each letter."""
_USUAL_LIST, _LIST_EXPONENT = 1000, 0.4
GRAMMAR_BEAM, _HOTWORD_BEAM, _NGRAM_BEAM = (7.5, 9), (2.5, 3), (6.0, 8)
_NGRAM_SKIP_SHARE = 0.4  # n-grams charge so much for rare words that it would pay to skip them
_NUMBER_WORDS = [*range(20), *range(20, 100, 10)]


@dataclass(frozen=True)
class Guide:
    """A letter graph, and what the search must know to use it."""

    graph: _native.LetterGraph | list[_native.LetterGraph]
    """One graph, or a grammar and the lists that it calls."""
    reach: float
    """How far below the best token the search must look, for this graph to change its choice."""
    beam: float
    width: int
    """The least beam, and the least number of hypotheses, that leave it a choice."""
    words: tuple[str, ...] = ()
    """For a grammar, its words by label. They replace the text that the network wrote."""
    models: list[Any] | None = None
    """The n-gram models that are composed on the fly, in their native form."""
    weight: float = 0.0
    """For n-grams, their weight; for hotwords, the most that one may gain."""
    oov_cost: float = 0.0
    language: Language | None = None
    """The model that those came from, which then gives the lattice its language costs."""
    skip_share: float = 1.0
    """The share that it leaves of the speech that a hypothesis may skip for free."""


def written_forms(word: str, languages: Sequence[str]) -> dict[str, float]:
    """Return the ways in which a model may write a word or phrase, each with a cost.

    Numbers may be in digits or in words, and a hyphen may be left out.
    """
    forms = {word: 0.0, word.replace("-", ""): 0.0}
    for language in filter(has_numbers, languages):
        if any(map(str.isdigit, word)):
            verbalizer = Verbalizer(lambda _: True, language)
            readings = (verbalizer(part) or [(part,)] for part in word.split())
            forms |= {" ".join(chain(*ways)): 0.0 for ways in islice(product(*readings), 16)}
        digits = _digits_by_word(language)
        if any(part in digits for part in fold(word).split()):
            ways = (digits.get(part, {part: 0.0}).items() for part in fold(word).split())
            for parts in islice(product(*ways), 16):
                forms[" ".join(text for text, _ in parts)] = sum(cost for _, cost in parts)
    return forms


@lru_cache(128)
def _digits_by_word(language: str) -> dict[str, dict[str, float]]:
    """Return the digits of a language's number words. "Twenty" is also the 2 of 21, at a cost."""
    numbers, digits = Numbers(language), dict[str, dict[str, float]]()
    for value in _NUMBER_WORDS:
        for word in numbers.cardinals(str(value)):
            digits.setdefault(
                word, {str(value): 0.0, **({str(value // 10): 0.2} if value > 19 else {})}
            )
    if language == "en":
        digits |= {"oh": {"0": 0.5}, "hundred": {"00": 0.0}, "thousand": {"000": 0.0}}
    return digits


def spelled_grammar(
    vocabulary: Vocabulary,
    words: Sequence[str],
    grammar: ArrayFst,
    languages: Sequence[str],
    calls: bool = False,
) -> tuple[ArrayFst, float]:
    """Return L∘G, in which `[unk]` is any text, and its guide's reach."""
    spellings = [
        # `[unk]` is spelled too, or else the words that only it can follow would be dropped.
        (label, text, cost + _UNKNOWN_COST * (word == UNKNOWN))
        for label, word in enumerate(words, 1)
        for text, cost in written_forms(word, languages).items()
    ]
    fst = letter_fst(vocabulary.spell, spellings, grammar, calls)
    fst.finals[fst.start] += _SILENCE_COST
    if UNKNOWN not in words:
        return fst, _GRAMMAR_REACH
    places = grammar.arcs.take(grammar.arcs.olabel == 1 + words.index(UNKNOWN))
    places = places._replace(cost=places.cost + _UNKNOWN_COST)
    return with_wildcards(fst, places, _UNKNOWN_LETTER_COST, True), _UNKNOWN_COST + 3


def grammar_guide(
    vocabulary: Vocabulary,
    words: Sequence[str],
    grammar: ArrayFst,
    languages: Sequence[str],
) -> Guide:
    """Confine the text to G, in which `words[w]` has the label w + 1. `[unk]` is any other text."""
    fst, reach = spelled_grammar(vocabulary, words, grammar, languages)
    graph = native_graph(fst, grammar.states, np.zeros(1 + len(words), np.float32))
    return Guide(graph, reach, *GRAMMAR_BEAM, ("", *words))


def hotword_guide(
    vocabulary: Vocabulary, phrases: Sequence[str], boost: float, languages: Sequence[str]
) -> Guide:
    """Give each hotword a bonus that grows letter by letter, and is lost at a mismatch.

    The entry cost hides the bonus of the first letters, which most words share with some hotword.
    A shorter list gets more, since each of its words is likelier to be spoken.
    """
    spellings = [
        (label, text + ending, cost)
        for label, phrase in enumerate(phrases, 1)
        for text, cost in written_forms(phrase, languages).items()
        for ending in ("", "'s")
    ]
    fst = letter_fst(vocabulary.spell, spellings, word_loop(np.zeros(len(phrases))))
    source, target, letter, _, cost = fst.arcs
    bonus = _WORD_BONUS + boost + _LIST_EXPONENT * math.log(_USUAL_LIST / max(len(phrases), 10))
    is_letter = (letter != DELIMITER) & (letter != ord("'"))
    cost += _ENTRY_COST * (source == 0) - _LETTER_BONUS * is_letter - bonus * (target == 0)
    fst = with_wildcards(fst, arcs(0, 0, 0, 0), 0, several=False)
    graph = native_graph(fst, 1, np.zeros(1 + len(phrases), np.float32))
    limit = max(0, _MAX_BONUS + bonus - _WORD_BONUS)
    return Guide(graph, limit, *_HOTWORD_BEAM, weight=limit)


def ngram_guide(
    vocabulary: Vocabulary, language: Language, weights: Weights, languages: Sequence[str]
) -> Guide | None:
    """Add n-gram costs to the network's (shallow fusion). Any other LM waits for the lattice."""
    members = components(language)
    models = [ngrams for lm, _ in members if (ngrams := as_ngrams(lm))]
    if len(models) < len(members):
        return None
    words = list(dict.fromkeys(w for lm in models for w in lm.vocabulary if w not in MARKERS))
    # The graph has no capitals, so any word may pass as a name until the lattice is rescored.
    oov_cost = float(name_costs(np.array(written_oov_cost(language))))
    unigrams = np.full(len(words), np.inf, np.float32)
    # Label 0 ends the sentence, and the last label is any other word.
    forms = [(*lm.native_form([SENTENCE_END, *words, "\0"]), share) for lm, share in members]
    for lm, (_, ids, _, _) in zip(models, forms, strict=True):
        ids[-1] = -1
        np.minimum(unigrams, -lm.score(0 * ids[1:-1], ids[1:-1])[0], out=unigrams)
    unigrams = np.append(np.minimum(unigrams, oov_cost), oov_cost)
    costs = weights.lm_weight * (unigrams + weights.word_penalty)
    numbers = {word for code in filter(has_numbers, languages) for word in _digits_by_word(code)}
    spellings = [
        (label, text, cost)
        for label, word in enumerate(words, 1)
        for text, cost in (written_forms(word, languages) if word in numbers else {word: 0}).items()
    ]
    fst = letter_fst(vocabulary.spell, spellings, word_loop(costs[:-1]))
    fst = with_wildcards(fst, arcs(0, 0, 0, len(words) + 1, costs[-1]), 0, several=False)
    fst.arcs.cost[fst.arcs.ilabel != DELIMITER] -= weights.lm_weight * LETTER_COST
    graph = native_graph(fst, 1, np.append(0, unigrams).astype(np.float32))
    return Guide(
        graph,
        10 * weights.lm_weight,
        *_NGRAM_BEAM,
        (),
        forms,
        weights.lm_weight,
        oov_cost,
        language,
        _NGRAM_SKIP_SHARE,
    )
