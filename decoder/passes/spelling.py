"""Names the out-of-vocabulary (OOV) words that an open-vocabulary graph spelled out."""

from dataclasses import replace

import numpy as np

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import NEW_WORD_COST
from latticework.decoder.passes.interface import Pass, PassContext
from latticework.models.hmm import RESERVED_PHONES
from latticework.models.lm.combination import oov_words
from latticework.models.lm.interface import UNKNOWN_WORD

_RESPELLED_COST = 3.0  # for a word that the lexicon has too, so that it does not count twice
_DOUBT_COST = 2.0  # a unit of acoustic cost: an unsure spelling is mostly a garbled known word


class SpellingPass(Pass):
    """Replaces each `<unk>` by the text of its tokens, and charges for the spelling."""

    follows_search = True

    def applies(self, context: PassContext) -> bool:
        """Run if the graph can spell words."""
        return context.topology.open_vocabulary

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Spell the words. The LM will charge each `NEW_WORD_COST`, so that is taken off here."""
        if UNKNOWN_WORD not in lattice.words:
            return lattice
        topology, settings, arcs = context.topology, context.topology.settings, lattice.arcs
        ids = {word: index for index, word in enumerate(lattice.words)}
        words, graph = arcs.word.copy(), arcs.graph.copy()
        rows = np.flatnonzero(words == ids[UNKNOWN_WORD])
        # Many arcs share their stays, and so their spelling.
        firsts, examples, shared = np.unique(arcs.first_stay[rows], True, True)
        phones, ends = lattice.alignment.phone.tolist(), firsts + arcs.stays[rows[examples]]
        bounds = zip(firsts.tolist(), ends.tolist(), strict=True)
        spellings = [tuple([p for p in phones[first:end] if p >= 0]) for first, end in bounds]
        texts = {tokens: topology.oov_spelling(tokens) for tokens in dict.fromkeys(spellings)}
        names = list(map(texts.__getitem__, spellings))
        words[rows] = np.array([ids.setdefault(name, len(ids)) for name in names], np.int32)[shared]
        token_cost = settings.token_cost(len(topology.phones) - len(RESERVED_PHONES))
        costs = np.array(list(map(len, spellings))) * token_cost
        costs += settings.unknown_cost - NEW_WORD_COST
        oovs = oov_words(topology.model.quick_search_language, names) - {""}
        known = np.array([name not in oovs for name in names], bool)
        graph[rows] += np.where(known, np.maximum(costs, _RESPELLED_COST), costs)[shared]
        if settings.spelling_share:
            graph[rows] += _DOUBT_COST * arcs.acoustic[rows]
        arcs = replace(arcs, word=words, graph=graph)
        return replace(lattice, words=tuple(ids), arcs=arcs, new_words=tuple(sorted(oovs)))
