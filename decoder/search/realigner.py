"""Gives another system's lattice our alignments, by searching a graph of its word sequences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.graph_costs import separate_costs
from latticework.decoder.passes.language import rescore_language, without_graph
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.beam_search import Search
from latticework.errors import InputError
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.scorers import FrameScorer
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.model import Model
from latticework.models.parts import SEARCH_GMM

_BEAMS = (16.0, 12.0, 9.0, 6.0, 4.0, 2.0, 0.0)
_ARCS_A_FRAME, _MIN_ARCS = 6, 1000
_WIDE_BEAM, _WIDE_ACTIVE = 60.0, 10_000


class Realigner:
    """Its times are found afresh, so a lattice need not have any. Its language costs stay."""

    def __init__(self, model: Model) -> None:
        self._model, self._pronouncer = model, Pronouncer(model)

    def __call__(self, lattice: Lattice, scorer: FrameScorer, features: Floats) -> Lattice:
        grammar = _word_sequences(lattice, _MIN_ARCS + _ARCS_A_FRAME * len(features))
        if aligned := self._searched(grammar, scorer, features):
            return replace(aligned, new_words=lattice.new_words)
        raise InputError("None of the lattice's paths fits the audio. Give the audio that made it.")

    def of_words(
        self, words: Sequence[str], scorer: FrameScorer, features: Floats
    ) -> Lattice | None:
        """One transcript's path, if it fits."""
        vocabulary, labels = np.unique(words, return_inverse=True)
        states, finals = np.arange(len(words)), np.append(np.full(len(words), np.inf), 0)
        chain = Grammar.of(
            vocabulary.tolist(), 0, finals, states, states + 1, labels + 1, 0.0 * states
        )
        return self._searched(chain, scorer, features)

    def _searched(self, grammar: Grammar, scorer: FrameScorer, features: Floats) -> Lattice | None:

        model, settings = self._model, self._model.manifest.graph
        lexicon = self._lexicon(grammar.vocabulary)
        # The builders need a word, even if no path has one.
        grammar = replace(grammar, vocabulary=tuple(lexicon.entries))
        machine = language_fst(grammar)
        graph = topology_of(model).compile(lexicon, grammar.vocabulary, machine)
        usual, whole = model.manifest.beams, None
        if not model.has(SEARCH_GMM):
            whole = scorer.log_likelihoods(features)
        for beams in (usual, replace(usual, beam=_WIDE_BEAM, max_active=_WIDE_ACTIVE)):
            search = Search(graph, model.manifest.search_weights, beams)
            if whole is None:
                search.score_and_advance(scorer, features)
            else:
                search.advance(whole)
            if search.complete:
                aligned = search.finish(hmms=model.pdf_checksum)
                if model.tokens:
                    return rescore_language(without_graph(aligned), grammar)
                return separate_costs(aligned, model.hmms, grammar, settings, lexicon)
        return None

    def _lexicon(self, words: tuple[str, ...]) -> Lexicon:
        known = self._model.weighted_lexicon
        entries = self._pronouncer.lexicon_of(words or ("?",)).entries
        costs = {
            (word, sound): known.costs.get((name or "", sound), 0)
            for word, name in zip(entries, known.spelled(entries), strict=True)
            for sound in entries[word]
        }
        return Lexicon(entries, costs=costs if known.costs else {})


def _word_sequences(lattice: Lattice, max_arcs: int) -> Grammar:
    """Those within the widest beam that fits, each with its language cost."""
    for beam in _BEAMS:
        pruned = lattice.pruned(beam)
        arcs, finals = pruned.arcs, np.append(np.full(len(pruned.frames) - 1, np.inf), 0)
        costs = arcs.language + arcs.graph if lattice.merged else arcs.language
        try:
            words = Grammar.of(
                pruned.words[1:], 0, finals, arcs.source, arcs.target, arcs.word, costs
            )
            if plain := words.determinized(max_arcs):
                return plain
        except ValueError as error:
            raise InputError(f"The lattice cannot be realigned: {error}.") from None
    raise InputError("The lattice has too many words for its audio. Give the audio that made it.")
