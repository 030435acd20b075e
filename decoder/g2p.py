"""Grapheme-to-phoneme conversion (G2P), as a beam search over a joint-sequence model."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.search.beam_search import Search
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.grammar.transducers import ngram_fst
from latticework.graphs.graph import Graph, Labels
from latticework.models import parts
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import Pronunciation
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.settings import Beams, Weights

_BEAMS = Beams(beam=12, lattice_beam=3, max_active=300, min_active=20, lattice_width=16)
_TRANSDUCER_BEAMS = Beams(beam=20, lattice_beam=3, max_active=3000, min_active=50, lattice_width=64)
_MAX_INSERTED = 6  # phones in a row with no letter, as a Chinese character may need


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
        sounds = (self._phones(path.words) for path in self._search(ids).nbest(3 * count))
        return list(dict.fromkeys(filter(None, sounds)))[:count]

    def _search(self, ids: list[int], beams: Beams = _BEAMS) -> Lattice:
        scores = np.full((len(ids), self._graph.pdfs), -np.inf, np.float32)
        scores[np.arange(len(ids)), ids] = 0
        search = Search(self._graph, Weights(lm_weight=1), beams)
        search.advance(scores)
        return search.finish()

    def _phones(self, words: Sequence[str]) -> Pronunciation:
        return tuple(phone for pair in words for phone in pair.split(" ")[1:])


class TransducerG2P(G2P):
    """Pronounces words with another toolkit's transducer from letters to phones.

    The graph's `phones` are its letters, and its words are phones. Its last pdf is a gap between
    letters, in which a path may wait, or write a phone that has no letter.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self._letters = graph, {name: n for n, name in enumerate(graph.phones)}

    def _search(self, ids: list[int], beams: Beams = _TRANSDUCER_BEAMS) -> Lattice:
        gap = [len(self._letters)] * _MAX_INSERTED
        lattice = super()._search([*gap, *(n for letter in ids for n in (letter, *gap))], beams)
        return lattice if ids and lattice.complete else super()._search([], beams)

    def _phones(self, words: Sequence[str]) -> Pronunciation:
        return tuple(" ".join(words).split())


def g2p_of(model: LanguageParts) -> G2P | None:
    """Return a model's G2P, if it has one."""
    if model.has(parts.G2P_GRAPH):
        return TransducerG2P(model.load(parts.G2P_GRAPH, Graph.load))
    return G2P(model.spelling) if model.spelling else None
