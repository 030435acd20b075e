"""A list of phrases as the whole grammar, with `[unk]` for any other speech."""

from collections.abc import Callable

import numpy as np

from latticework._types import Floats
from latticework.decoder.phrases import UNKNOWN, Phrases
from latticework.decoder.search.rejection import Garbage
from latticework.graphs.grammar.phrase_list import phrase_fst
from latticework.graphs.graph import Graph
from latticework.graphs.topology.interface import Topology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import GARBAGE, SILENCE

_REPEAT_COST = 5.0  # with no `[unk]` to take it, a noise would otherwise become another phrase


def phrase_graph(topology: Topology, phrases: Phrases) -> Graph:
    """Return the graph of one or more of these phrases in a row."""
    words = list(phrases.lexicon.entries)
    if UNKNOWN in words:
        grammar = phrase_fst(phrases.phrases, words, UNKNOWN)
    else:
        grammar = phrase_fst(phrases.phrases, words, None, _REPEAT_COST)
    return topology.compile(phrases.lexicon, words, grammar)


def garbage_of(topology: Topology, backend: AcousticBackend) -> Garbage:
    """Return a model's garbage model."""
    weight = backend.model.manifest.search_weights.lm_weight
    is_silence = topology.pdf_phones == SILENCE
    return Garbage(backend.garbage_margin, is_silence, weight, backend.frame_seconds)


def garbage_filler(topology: Topology, garbage: Garbage) -> Callable[[Floats], Floats]:
    """Return the function that gives the pdfs of `[unk]` the garbage model's scores.

    A phrase that was really said stays closer to the best pdf than those, and a wrong one does not.
    """
    is_garbage = topology.pdf_phones == GARBAGE

    def add_garbage(scores: Floats) -> Floats:
        filled = np.array(scores, np.float32)
        filled[:, is_garbage] = garbage.scores(scores)[:, None]
        return filled

    return add_garbage
