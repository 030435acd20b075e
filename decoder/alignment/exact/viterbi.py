"""Finds the best path through a clip's transcript, in any topology."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from latticework._ragged import distinct, offsets_of
from latticework._types import Floats, Ints
from latticework.decoder.alignment.biased_decoding import alignment_weights
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.alignment.pronunciations import TextPronouncer
from latticework.decoder.alignment.verbalizer import Reading
from latticework.decoder.search.beam_search import Search, StatePath
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at
from latticework.graphs.graph import LabelKind
from latticework.graphs.topology.interface import Topology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.segment_scores import SegmentScores
from latticework.models.hmm import GARBAGE, POSITIONS
from latticework.models.settings import Beams

BEAMS = (20, 200, 800, 1e9)
"""The beams to try in turn, until a path reaches the end. The last prunes only long clips."""

_LIMITS = Beams(lattice_beam=0, max_active=1 << 30, min_active=8, lattice_width=1)
_MAX_SHORT_PARTS, _LONG_ACTIVE = 3, 4000  # a clip of more parts keeps so many tokens at most
_LATER_READING = 2.0  # the cost of any reading but the likeliest
_UNTRAINED = 4  # garbage margins below the best pdf


class ClipScores:
    """The scores of a clip's consecutive parts, from what the backend's `encode` gave for each.

    Those of a long clip are computed again for each reading, since they might not fit in memory.
    """

    def __init__(self, backend: AcousticBackend, encoded: Sequence[Floats]) -> None:
        self.backend, self._encoded = backend, encoded
        self.is_long = len(encoded) > _MAX_SHORT_PARTS

    def __iter__(self) -> Iterator[SegmentScores]:
        return map(self.backend.segment_scores, self._encoded) if self.is_long else iter(self._kept)

    @cached_property
    def frames(self) -> list[int]:
        """The number of frames in each part."""
        return [part.frames for part in self]

    @cached_property
    def _kept(self) -> list[SegmentScores]:
        return list(map(self.backend.segment_scores, self._encoded))


class Filler:
    """Scores the words that have no phones, where the model's own garbage phone is untrained."""

    def __init__(self) -> None:
        self._is_needed: bool | None = None

    def __call__(
        self, backend: AcousticBackend, scores: SegmentScores, pdfs: Ints
    ) -> Floats | None:
        """Return scores [frames] to replace those of the garbage `pdfs`. The first part decides."""
        if not len(pdfs) or self._is_needed is False:
            return None
        pairs = [(x.max(axis=1), x[:, pdfs].max(axis=1)) for x in scores.approximate()]
        best, own = map(np.concatenate, zip(*pairs, strict=True))
        margin = garbage_margin(backend)
        self._is_needed = self._is_needed or bool(np.median(best - own) > _UNTRAINED * margin)
        return best - margin if self._is_needed else None


class TranscriptGraph:
    """The graph of one clip's words in order, in any of their readings and pronunciations.

    `readings` holds the ways to say each place of the text.
    """

    def __init__(
        self,
        topology: Topology,
        pronouncer: TextPronouncer,
        readings: Sequence[Sequence[Reading]],
        filler: Filler,
    ) -> None:
        self.words = [(n, w) for n, ways in enumerate(readings) for way in ways for w in way]
        """The place and the spoken form of each word of the graph."""
        lexicon = pronouncer.weighted({str(n): word for n, (_, word) in enumerate(self.words)})
        grammar = _readings_fst([list(map(len, ways)) for ways in readings])
        self._graph = graph = topology.compile(lexicon, list(lexicon.entries), grammar)
        self._pdfs, self._filler = distinct(graph.labels.pdfs[graph.ilabels]), filler
        has_garbage = topology.phones[GARBAGE] in lexicon.phones
        self._garbage = self._pdfs[has_garbage & (topology.pdf_phones[self._pdfs] == GARBAGE)]

    def best_path(self, parts: ClipScores, beams: Sequence[float]) -> BestPath | None:
        """Align a clip. Return None if it has too few frames."""
        if not all(parts.frames):
            return None
        backend = parts.backend
        limits = replace(_LIMITS, max_active=_LONG_ACTIVE) if parts.is_long else _LIMITS
        for beam in beams:
            search = Search(self._graph, alignment_weights(backend), replace(limits, beam=beam))
            for scores in parts:
                self._advance(search, scores, self._filler(backend, scores, self._garbage), beam)
            if search.complete:
                return self._read(search.best_path())
        return None

    def _advance(
        self, search: Search, scores: SegmentScores, filler: Floats | None, beam: float
    ) -> None:
        if filler is None and beam <= BEAMS[0] and (lazy := scores.on_demand()):
            return search.advance_on_demand(lazy)
        frame = 0
        for block in scores.exact(self._pdfs):
            if filler is not None:
                block = block.copy()
                block[:, self._garbage] = filler[frame : frame + len(block), None]
            search.advance(block)
            frame += len(block)
        return None

    def _read(self, path: StatePath) -> BestPath:
        """Cut a path's labels into words and phones."""
        table, labels = self._graph.labels, path.labels
        kinds, tagged = table.kinds[labels], table.tagged[labels]
        edges = np.append(np.flatnonzero(kinds >= LabelKind.WORD_START), len(labels))
        is_word = kinds[edges[:-1]] == LabelKind.WORD_START
        spoken = np.append(np.zeros(edges[0], bool), np.repeat(is_word, np.diff(edges)))
        begun = np.flatnonzero(tagged >= 0)
        words = np.array(list(map(int, path.words)))
        by_word = words, [self.words[n][1] for n in words], edges[:-1][is_word], edges[1:][is_word]
        by_phone = tagged[begun] // POSITIONS, np.append(begun, len(labels))
        return BestPath(*by_word, table.pdfs[labels], spoken, *by_phone)


def garbage_margin(backend: AcousticBackend) -> float:
    """Return how far below the best pdf a frame scores, where its words are not in the graph."""
    weight = backend.model.manifest.search_weights.lm_weight
    return backend.garbage_margin * weight * backend.frame_seconds


def _readings_fst(readings: Sequence[Sequence[int]]) -> ArrayFst:
    """Build the G of a text. `readings[p]` holds the length in words of each way to say place p.

    All those words are numbered in turn. State p comes before place p.
    """
    lengths: Ints = np.array([length for sizes in readings for length in sizes])
    place = np.repeat(np.arange(len(readings)), list(map(len, readings)))
    edges = offsets_of(lengths)
    labels, costs = 1 + np.arange(edges[-1]), np.zeros(edges[-1])
    is_last = np.isin(labels, edges)
    targets = len(readings) + np.cumsum(~is_last)
    targets[is_last] = place + 1
    sources = np.roll(targets, 1)
    sources[edges[:-1]] = place
    costs[edges[:-1]] = _LATER_READING * (np.diff(place, prepend=-1) == 0)
    finals = ending_at(len(readings), int(targets.max()) + 1)
    return ArrayFst(0, finals, arcs(sources, targets, labels, labels, costs))
