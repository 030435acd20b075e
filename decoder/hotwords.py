"""Hotwords: rare and new words are added to the lattice, and each whole phrase earns a bonus."""

from dataclasses import replace

import numpy as np

from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.graph_costs import split_graph_costs
from latticework.decoder.passes.language import NEW_WORD_COST, compose
from latticework.decoder.phrases import Phrases
from latticework.decoder.search.spotting import KeywordCandidates, add_words
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.trie import Table, from_tables
from latticework.models.model import Model

_PHRASE_COST = 5.5  # out of context, a phrase costs this, as if it were one word in 250
_SHORT_LIST = 50  # the phrases of a longer list share the probability of this many
_COST_A_FURTHER_WORD = 2.0
_MIN_BONUS = 1.0  # enough to win against a homophone
_RARE_COST = 8.0  # commoner words are in the lattice wherever they could fit
_SEARCH_MARGIN = 8.0


class Hotwords:
    def __init__(self, model: Model, hotwords: Phrases, boost: float) -> None:
        self._model, bigram = model, model.search_lm
        words = tuple(hotwords.lexicon.entries)
        places = {word: index for index, word in enumerate(words)}
        phrases = [np.array([places[word] for word in phrase]) for phrase in hotwords.phrases]
        lengths, flat = np.array([len(phrase) for phrase in phrases]), np.concatenate(phrases)
        firsts = np.cumsum(lengths) - lengths

        ids = np.array(bigram.index.find(words), np.int32)
        scores, states = bigram.score(np.zeros(len(ids), np.int32), ids)
        alone = np.where(ids < 0, NEW_WORD_COST, -scores)
        histories = np.roll(states[flat], 1)
        histories[firsts] = 0
        in_phrase = np.where(ids[flat] < 0, NEW_WORD_COST, -bigram.score(histories, ids[flat])[0])
        wanted = _PHRASE_COST + _COST_A_FURTHER_WORD * (lengths - 1)
        wanted += np.log(max(1, len(phrases) / _SHORT_LIST))
        bonuses = np.maximum(np.add.reduceat(in_phrase, firsts) - wanted, _MIN_BONUS) + boost
        self._bonuses = _bonus_model(words, phrases, bonuses)

        best_bonus = np.zeros(len(words))
        np.maximum.at(best_bonus, flat, np.repeat(bonuses, lengths))
        rare = np.flatnonzero((alone > _RARE_COST) | (ids < 0))
        sought = tuple(words[index] for index in rare)
        allowances = _SEARCH_MARGIN - np.maximum(alone - best_bonus, -boost)[rare]
        self._sought = KeywordCandidates(
            sought, hotwords.lexicon.table(sought, model.units.phones), allowances
        )
        self._spellings = (*sought, *(p[0] for p in hotwords.phrases if len(p) == 1))
        self._index = WordIndex(self._spellings)
        self._new = {word for word, known in zip(words, ids, strict=True) if known < 0}

    def __call__(self, lattice: Lattice, scores: Floats) -> Lattice:
        """Takes a first-pass lattice and the scores of its search."""
        model, found = self._model, self._index.find(lattice.words)
        names = [
            w if i < 0 else self._spellings[i] for w, i in zip(lattice.words, found, strict=True)
        ]
        spelled = WordIndex(lattice.words).find(lattice.new_words)
        ids: dict[str, int] = {}
        numbers = np.array([ids.setdefault(name, len(ids)) for name in names], np.int32)
        arcs = replace(lattice.arcs, word=numbers[lattice.arcs.word])
        lattice = replace(lattice, words=tuple(ids), arcs=arcs)
        if self._sought.words:
            lattice = add_words(lattice, self._sought, scores, model.units, model.manifest.graph)
            new = self._new | {names[n] for n in spelled}
            lattice = replace(lattice, new_words=tuple(w for w in lattice.words if w in new))
            lattice = split_graph_costs(lattice, model)
        lattice, costs = compose(lattice, self._bonuses, lattice.costs / lattice.weights.lm_weight)
        return replace(lattice, arcs=replace(lattice.arcs, graph=lattice.arcs.graph + costs))


def _bonus_model(words: tuple[str, ...], phrases: list[Ints], bonuses: Floats) -> NgramModel:
    """A back-off trie is also a matcher of phrases: here they are its only n-grams with a cost."""
    size = len(MARKERS) + len(words)
    tables = []
    for length in range(1, max(map(len, phrases)) + 1):
        rows = [row for row, phrase in enumerate(phrases) if len(phrase) == length]
        ids = np.array([phrases[row] for row in rows], np.int64).reshape(-1, length) + len(MARKERS)
        costs = -bonuses[rows]
        if length == 1:
            ids, costs = np.arange(size)[:, None], np.bincount(ids[:, 0], costs, size).astype(float)
        tables.append(Table(ids, costs, np.zeros(len(ids))))
    return from_tables((*MARKERS, *words), tables)
