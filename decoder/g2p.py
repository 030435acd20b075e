"""Grapheme-to-phoneme conversion (G2P), as a beam search over a joint-sequence model."""

import unicodedata

import numpy as np

from latticework.decoder.search.beam_search import Search
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.grammar.transducers import ngram_fst
from latticework.graphs.graph import Graph, Labels
from latticework.models.lexicon import Pronunciation
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.settings import Beams, Weights

_BEAMS = Beams(beam=12, lattice_beam=3, max_active=300, min_active=20, lattice_width=16)


class G2P:
    """Pronounces words from their letters, given n-grams over pairs of a letter and its phones.

    To the search, each letter is a frame in which only that letter's arcs can be taken.
    """

    def __init__(self, pairs: NgramModel) -> None:
        spelled = [pair.split(" ")[0] for pair in pairs.vocabulary]
        letters = sorted(set(spelled) - set(MARKERS))
        self._letters = {letter: index for index, letter in enumerate(letters)}
        labels = np.array([0, *(self._letters.get(letter, 0) + 1 for letter in spelled)], np.int32)
        joint = ngram_fst(pairs)
        arcs = joint.arcs._replace(ilabel=labels[joint.arcs.olabel])
        fst = ArrayFst(joint.start, joint.finals, arcs)
        self._graph = Graph.from_machine(
            fst, Labels.one_per_pdf(len(letters)), ("", *pairs.vocabulary)
        )

    def pronounce(self, word: str, count: int = 3) -> list[Pronunciation]:
        """Return the likeliest pronunciations; none if the word has an unknown letter or digit."""
        ids = []
        for written in word.lower():
            known = written in self._letters
            for letter in written if known else unicodedata.normalize("NFKD", written.casefold()):
                if letter in self._letters:
                    ids.append(self._letters[letter])
                elif letter.isalnum():
                    return []
        scores = np.full((len(ids), len(self._letters)), -np.inf, np.float32)
        scores[np.arange(len(ids)), ids] = 0
        search = Search(self._graph, Weights(lm_weight=1), _BEAMS)
        search.advance(scores)
        paths = search.finish().nbest(3 * count)
        sounds = (tuple(p for pair in path.words for p in pair.split(" ")[1:]) for path in paths)
        return list(dict.fromkeys(filter(None, sounds)))[:count]
