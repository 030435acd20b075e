"""A list of phrases as the whole grammar, with `[unk]` for any other speech."""

from collections.abc import Callable

import numpy as np

from latticework._types import Floats
from latticework.decoder.phrases import GARBAGE_PRONUNCIATIONS, UNKNOWN, Phrases
from latticework.graphs.grammar.phrase_list import phrase_fst
from latticework.graphs.graph import Graph
from latticework.graphs.topology.interface import Topology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import GARBAGE, SILENCE
from latticework.models.lexicon import Lexicon

_SILENCE_MARGIN = 3.0  # in units of language cost a second


def phrase_graph(
    topology: Topology, backend: AcousticBackend, phrases: Phrases
) -> tuple[Graph, Callable[[Floats], Floats]]:
    """Return the graph of these phrases and `[unk]`, and the function that scores `[unk]`.

    `[unk]` scores each frame a fixed margin below whichever pdf fits it best. A phrase that was
    really said stays closer to the best than that, and a wrong one does not.
    """
    lexicon = Lexicon({**phrases.lexicon.entries, UNKNOWN: GARBAGE_PRONUNCIATIONS})
    words = list(lexicon.entries)
    graph = topology.compile(lexicon, words, phrase_fst(phrases.phrases, words, UNKNOWN))
    is_garbage, is_silence = (topology.pdf_phones == phone for phone in (GARBAGE, SILENCE))
    scale = backend.model.manifest.search_weights.lm_weight * backend.frame_seconds

    def add_garbage(scores: Floats) -> Floats:
        garbage = scores.max(axis=1) - backend.garbage_margin * scale
        silence = scores[:, is_silence].max(axis=1) - _SILENCE_MARGIN * scale
        scores = np.array(scores, np.float32)
        scores[:, is_garbage] = np.maximum(garbage, silence)[:, None]
        return scores

    return graph, add_garbage
