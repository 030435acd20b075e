"""A list of phrases as the whole grammar, with `[unk]` for any other speech."""

import numpy as np

from latticework._types import Floats
from latticework.decoder.phrases import UNKNOWN, Phrases
from latticework.graphs.grammar.phrase_list import phrase_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE, STATES
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model

_GARBAGE_MARGIN, _SILENCE_MARGIN = 50.0, 3.0  # a second, in units of language cost
_LATTICE_FREE_MARGIN = 200.0  # such a network's best outputs are often those of no possible path


class PhraseGrammar:
    def __init__(self, model: Model, phrases: Phrases) -> None:

        lexicon = Lexicon({**phrases.lexicon.entries, UNKNOWN: ((RESERVED_PHONES[GARBAGE],),)})
        words = list(lexicon.entries)
        grammar = phrase_fst(phrases.phrases, words, UNKNOWN)
        self.graph = topology_of(model).compile(lexicon, words, grammar)
        phones = np.arange(model.tokens.pdfs) if model.tokens else model.hmms.pdf_roots // STATES
        self._garbage, self._silence = phones == GARBAGE, phones == SILENCE
        seconds = model.frame_shift / model.manifest.frontend.sample_rate
        self._scale = model.manifest.search_weights.lm_weight * seconds
        self._margin = _LATTICE_FREE_MARGIN if model.lattice_free else _GARBAGE_MARGIN

    def with_garbage(self, scores: Floats) -> Floats:
        """`[unk]` scores each frame a fixed margin below whichever state fits it best. A phrase
        that was really said stays closer to the best than that, and a wrong one does not.
        """
        garbage = scores.max(axis=1) - self._margin * self._scale
        silence = scores[:, self._silence].max(axis=1) - _SILENCE_MARGIN * self._scale
        scores = np.array(scores, np.float32)
        scores[:, self._garbage] = np.maximum(garbage, silence)[:, None]
        return scores
