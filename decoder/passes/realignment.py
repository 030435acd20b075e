"""Gives another system's lattice our alignments, by searching a graph of its word sequences."""

from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice import Lattice
from latticework.decoder.passes.separation import separate_costs
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search import Search
from latticework.errors import InputError
from latticework.graphs.grammar import language_machine
from latticework.models.folder import Model
from latticework.models.gmm import Gmm
from latticework.models.grammar import Grammar
from latticework.models.hmm import GARBAGE, RESERVED_PHONES
from latticework.models.lexicon import Lexicon

_BEAMS = (16.0, 12.0, 9.0, 6.0, 4.0, 2.0, 0.0)
_ARCS_A_FRAME, _MIN_ARCS = 6, 1000
_WIDE_BEAM, _WIDE_ACTIVE = 60.0, 10_000
_GARBAGE = ((RESERVED_PHONES[GARBAGE],),)


class Realigner:
    """Its times are found afresh, so a lattice need not have any. Its language costs stay."""

    def __init__(self, model: Model) -> None:
        self._model, self._pronouncer = model, Pronouncer(model)

    def __call__(self, lattice: Lattice, gmm: Gmm, features: Floats) -> Lattice:
        from latticework.graphs.hclg import compile_hclg

        model, settings = self._model, self._model.manifest.graph
        grammar = _word_sequences(lattice, _MIN_ARCS + _ARCS_A_FRAME * len(features))
        lexicon = self._lexicon(grammar.vocabulary)
        # The builders need a word, even if no path has one.
        grammar = replace(grammar, vocabulary=tuple(lexicon.entries))
        machine = language_machine(grammar)
        graph = compile_hclg(model.hmms, lexicon, grammar.vocabulary, machine, settings)
        usual = model.manifest.beams
        for beams in (usual, replace(usual, beam=_WIDE_BEAM, max_active=_WIDE_ACTIVE)):
            search = Search(graph, model.manifest.search_weights, beams)
            search.score_and_advance(gmm, features)
            if search.complete:
                aligned = replace(search.finish(), hmms=model.pdf_checksum)
                return separate_costs(aligned, model.hmms, grammar, settings, lexicon)
        raise InputError("None of the lattice's paths fits the audio. Give the audio that made it.")

    def _lexicon(self, words: tuple[str, ...]) -> Lexicon:
        known = self._model.lexicon
        entries = {w: tuple(self._pronouncer.pronounce(w)) or _GARBAGE for w in words or ("?",)}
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
