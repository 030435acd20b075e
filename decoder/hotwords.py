"""Hotwords: rare and new words are added to the lattice, and each whole phrase earns a bonus."""

from dataclasses import replace

import numpy as np

from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import NEW_WORD_COST, compose, rescore_language
from latticework.decoder.phrases import Phrases
from latticework.decoder.search.alignment_costs import with_graph_costs
from latticework.decoder.search.spotting import KeywordCandidates, add_words
from latticework.graphs.topology.interface import Topology
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.trie import Table, from_tables
from latticework.models.settings import Beams, Preset

_PHRASE_COST = 5.5  # out of context, a phrase costs this, as if it were one word in 250
_SHORT_LIST = 50  # the phrases of a longer list share the probability of this many
_COST_A_FURTHER_WORD = 2.0
_MIN_BONUS = 1.0  # enough to win against a homophone
_RARE_COST = 8.0  # commoner words are in the lattice wherever they could fit
_SEARCH_MARGIN = 8.0
_EXTRA_BEAM = 2.0


class Hotwords:
    """A list of hotwords, compiled for one model: what to spot in the audio, and the bonuses."""

    def __init__(self, topology: Topology, beams: Beams, hotwords: Phrases, boost: float) -> None:
        self._topology, self._beams, bigram = topology, beams, topology.model.word_costs
        words = tuple(hotwords.lexicon.entries)
        places = {word: index for index, word in enumerate(words)}
        phrases = [np.array([places[word] for word in phrase]) for phrase in hotwords.phrases]
        lengths, flat = np.array([len(phrase) for phrase in phrases]), np.concatenate(phrases)
        firsts = np.cumsum(lengths) - lengths

        ids = np.array(bigram.index.find(words), np.int32)
        scores, states = bigram.score(np.zeros(len(ids), np.int32), ids)
        unigram = np.where(ids < 0, NEW_WORD_COST, -scores)
        histories = np.roll(states[flat], 1)
        histories[firsts] = 0
        in_phrase = np.where(ids[flat] < 0, NEW_WORD_COST, -bigram.score(histories, ids[flat])[0])
        target = _PHRASE_COST + _COST_A_FURTHER_WORD * (lengths - 1)
        target += np.log(max(1, len(phrases) / _SHORT_LIST))
        bonuses = np.maximum(np.add.reduceat(in_phrase, firsts) - target, _MIN_BONUS) + boost
        self._bonuses = _bonus_model(words, phrases, bonuses)

        best_bonus = np.zeros(len(words))
        np.maximum.at(best_bonus, flat, np.repeat(bonuses, lengths))
        rare = np.flatnonzero((unigram > _RARE_COST) | (ids < 0))
        spotted = tuple(words[index] for index in rare)
        allowances = _SEARCH_MARGIN - np.maximum(unigram - best_bonus, -boost)[rare]
        table = hotwords.lexicon.table(spotted, topology.phones)
        self._candidates = KeywordCandidates(spotted, table, allowances)
        self._unigram_costs = dict(zip(spotted, unigram[rare].tolist(), strict=True))
        self._spellings = (*spotted, *(p[0] for p in hotwords.phrases if len(p) == 1))
        self._index = WordIndex(self._spellings)
        self._new = {word for word, known in zip(words, ids, strict=True) if known < 0}

    def favor(self, lattice: Lattice, scores: Floats, preset: Preset) -> Lattice:
        """Add the hotwords to a first-pass lattice, given its search's scores [frames, pdfs]."""
        topology = self._topology
        matches = zip(lattice.words, self._index.find(lattice.words), strict=True)
        names = [word if match < 0 else self._spellings[match] for word, match in matches]
        new = self._new | {names[n] for n in WordIndex(lattice.words).find(lattice.new_words)}
        ids: dict[str, int] = {}
        numbers = np.array([ids.setdefault(name, len(ids)) for name in names], np.int32)
        arcs = replace(lattice.arcs, word=numbers[lattice.arcs.word])
        lattice = replace(lattice, words=tuple(ids), arcs=arcs)
        is_merged = lattice.merged
        if self._candidates.words:
            stays = len(lattice.alignment.pdf)
            lattice = add_words(lattice, self._candidates, scores, topology)
            lattice = replace(lattice, new_words=tuple(w for w in lattice.words if w in new))
            lattice = self._with_language_costs(lattice, stays)
        lattice, costs = compose(lattice, self._bonuses, lattice.costs / lattice.weights.lm_weight)
        lattice = replace(with_graph_costs(lattice, lattice.arcs.graph + costs), merged=is_merged)
        return lattice.pruned(self._beams.under(preset).lattice_beam + _EXTRA_BEAM)

    def _with_language_costs(self, lattice: Lattice, old_stays: int) -> Lattice:
        """Charge for the added words, whose alignments follow the first `old_stays` stays.

        In an imported graph's lattice they cost what their unigrams do, and the rest is unchanged.
        """
        model, arcs = self._topology.model, lattice.arcs
        if model.search_language_part:
            return rescore_language(lattice, model.quick_search_language)
        costs = np.array([self._unigram_costs.get(w, 0) for w in lattice.words], np.float32)
        is_added = (arcs.first_stay >= old_stays) & (arcs.stays > 0)
        language = np.where(is_added, costs[arcs.word], arcs.language)
        return replace(lattice, arcs=replace(arcs, language=language))


def _bonus_model(words: tuple[str, ...], phrases: list[Ints], bonuses: Floats) -> NgramModel:
    """Return a phrase matcher: a back-off trie in which only the whole phrases have a cost."""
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
