"""Gives another system's lattice our alignments, by searching a graph of its word sequences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._types import Floats
from latticework.decoder.alignment.written_words import written_lexicon
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import rescore_language
from latticework.decoder.options import Options
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.alignment_costs import alignment_costs, with_graph_costs
from latticework.decoder.search.beam_search import Search
from latticework.errors import InputError
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.model import Model

NO_PATH_FITS = "None of the lattice's paths fits the audio. Give the audio that made it."

_BEAMS = (16.0, 12.0, 9.0, 6.0, 4.0, 2.0, 0.0)
_ARCS_A_FRAME, _MIN_ARCS = 6, 1000
_WIDE_BEAM, _WIDE_ACTIVE = 60.0, 10_000


class Realigner:
    """Finds a lattice's times and acoustic costs afresh, and keeps its language costs."""

    def __init__(self, model: Model) -> None:
        self._model, self._pronouncer = model, Pronouncer(model)

    def is_foreign(self, lattice: Lattice) -> bool:
        """Return whether a lattice's alignment is missing, or names another model's pdfs."""
        return lattice.hmms != self._model.pdf_checksum

    def prepare(self, lattice: Lattice) -> Lattice:
        """Return a foreign lattice as the passes before its realignment should see it."""
        return lattice

    def realign(
        self, lattice: Lattice, backend: AcousticBackend, features: Floats, options: Options
    ) -> Lattice:
        """Return the lattice's word sequences, aligned with the features."""
        grammar = word_sequences(lattice, _MIN_ARCS + _ARCS_A_FRAME * len(features))
        if aligned := self._search(grammar, backend, features, lattice.written):
            aligned = replace(aligned, written=lattice.written, language=lattice.language)
            return replace(aligned, new_words=lattice.new_words, span=lattice.span)
        raise InputError(NO_PATH_FITS)

    def align_words(
        self, words: Sequence[str], backend: AcousticBackend, features: Floats
    ) -> Lattice | None:
        """Return one transcript's alignment as a lattice, or None if it does not fit."""
        vocabulary, labels = np.unique(words, return_inverse=True)
        states, finals = np.arange(len(words)), np.append(np.full(len(words), np.inf), 0)
        arcs = states, states + 1, labels + 1, 0.0 * states
        chain = Grammar.of(vocabulary.tolist(), 0, finals, *arcs)
        return self._search(chain, backend, features)

    def _search(
        self, grammar: Grammar, backend: AcousticBackend, features: Floats, written: bool = False
    ) -> Lattice | None:
        topology, manifest = topology_of(self._model), self._model.manifest
        lexicon = self._lexicon(grammar.vocabulary or ("?",), written)
        # The builders need a word, even if no path has one.
        grammar = replace(grammar, vocabulary=tuple(lexicon.entries))
        graph = topology.compile(lexicon, grammar.vocabulary, language_fst(grammar))
        scores = backend.segment_scores(backend.encode(features))
        wide = replace(manifest.beams, beam=_WIDE_BEAM, max_active=_WIDE_ACTIVE)
        for beams in (manifest.beams, wide):
            search = Search(graph, manifest.search_weights, beams)
            for block in scores.exact(np.unique(graph.labels.pdfs[graph.ilabels])):
                search.advance(block)
            if search.complete:
                aligned = search.finish(hmms=self._model.pdf_checksum)
                aligned = with_graph_costs(aligned, alignment_costs(aligned, topology, lexicon))
                return rescore_language(aligned, grammar)
        return None

    def _lexicon(self, words: tuple[str, ...], written: bool) -> Lexicon:
        """Pronounce the words, with the probabilities that the model's lexicon has for them."""
        pronouncer = self._pronouncer
        lexicon = written_lexicon(pronouncer, words) if written else pronouncer.lexicon_of(words)
        entries = lexicon.entries
        weighted = self._model.weighted_lexicon
        costs = {
            (word, sound): weighted.costs.get((name or "", sound), 0)
            for word, name in zip(entries, weighted.spelled(entries), strict=True)
            for sound in entries[word]
        }
        return Lexicon(entries, costs=costs if weighted.costs else {})


def word_sequences(lattice: Lattice, max_arcs: int) -> Grammar:
    """Return the word sequences within the widest beam that fits, with their language costs."""
    for beam in _BEAMS:
        pruned = lattice.pruned(beam)
        arcs, finals = pruned.arcs, np.append(np.full(len(pruned.frames) - 1, np.inf), 0)
        costs = arcs.language + arcs.graph if lattice.merged else arcs.language
        try:
            columns = arcs.source, arcs.target, arcs.word, costs
            words = Grammar.of(pruned.words[1:], 0, finals, *columns)
            if deterministic := words.determinized(max_arcs):
                return deterministic
        except ValueError as error:
            raise InputError(f"The lattice cannot be realigned: {error}.") from None
    raise InputError("The lattice has too many words for its audio. Give the audio that made it.")
