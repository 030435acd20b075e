"""Frame-synchronous beam search over a graph: start, advance, finish."""

from dataclasses import dataclass, replace

import numpy as np

from latticework import _native
from latticework._ragged import distinct
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Alignment, Lattice, LatticeArcs, Span
from latticework.errors import InputError
from latticework.graphs.graph import Graph
from latticework.graphs.networks import LazyGraph
from latticework.models.hmm import POSITIONS
from latticework.models.settings import Beams, Weights


@dataclass(frozen=True)
class StatePath:
    """The best path of a search, frame by frame."""

    labels: Ints
    """The input label of each frame."""
    words: tuple[str, ...]
    cost: float
    """The graph cost, plus the acoustic cost divided by the LM weight."""


class Search:
    """A Viterbi beam search that records a lattice, for one utterance at a time.

    Reuse it, since it holds a table with a row for each state of the graph.
    """

    def __init__(
        self, graph: Graph | LazyGraph, weights: Weights | None = None, beams: Beams | None = None
    ) -> None:
        self._graph = graph
        self._weights = weights or Weights()
        beams = beams or Beams()
        widths = beams.beam, beams.lattice_beam
        limits = beams.min_active, beams.max_active, beams.lattice_width
        self._search = graph.native_search(1 / self._weights.lm_weight, *widths, *limits)
        self.start()

    def start(self) -> None:
        """Begin a new utterance."""
        self._search.start()
        self._stuck = False

    def advance(self, log_likelihoods: Floats) -> None:
        """Take more frames [frames, pdfs]. Once no path can go on, the rest are ignored."""
        if np.ndim(log_likelihoods) != 2:
            raise InputError("The search needs log-likelihoods shaped [frames, pdfs].")
        if not self._stuck:
            try:
                self._stuck = self._search.advance(log_likelihoods) < len(log_likelihoods)
            except ValueError as error:
                raise InputError(f"The search cannot go on: {error}.") from None

    def advance_on_demand(self, scores: _native.FrameScores) -> None:
        """Take all these frames, scoring only the pdfs that it reaches."""
        try:
            self._stuck = self._stuck or not self._search.advance_on_demand(scores)
        except ValueError as error:
            raise InputError(f"The search cannot go on: {error}.") from None

    @property
    def complete(self) -> bool:
        """Whether some path has taken every frame and stands in a final state."""
        return not self._stuck and self._search.reached_final()

    def frame_costs(self, first: int) -> Floats:
        """Return what each frame from `first` on has added to the best cost so far."""
        return self._search.frame_costs(first)

    def best_path(self, so_far: bool = False) -> StatePath:
        """Return the best path. With `so_far`, it need not end in a final state."""
        labels, words, cost = self._search.best_path(so_far)
        return StatePath(labels, tuple(self._graph.words[word] for word in words.tolist()), cost)

    def finish(self, span: Span | None = None, hmms: str = "") -> Lattice:
        """Return the lattice: the best path of each word sequence within the lattice beam.

        The graph does not tell language costs from others, so they are all in `arcs.graph`.
        """
        graph, raw = self._graph, self._search.finish()
        used, labels = distinct(np.append(0, raw["word"])), raw["stay_labels"]
        word, note = used.searchsorted(raw["word"]).astype(np.int32), np.zeros_like(raw["stays"])
        costs = raw["acoustic"], np.zeros_like(raw["graph"]), raw["graph"]
        stays = raw["first_stay"], raw["stays"]
        arcs = LatticeArcs(raw["source"], raw["target"], word, *costs, *stays, note)
        pdfs, phones = graph.labels.pdfs[labels], graph.labels.tagged[labels] // POSITIONS
        alignment = Alignment(pdfs.astype(np.int32), raw["stay_frames"], phones.astype(np.int32))
        names = ("", *map(graph.words.__getitem__, used[1:].tolist()))
        if len(ids := dict.fromkeys(names, 0)) < len(names):  # each list has labels of its own
            ids = {name: number for number, name in enumerate(ids)}
            numbers, names = np.array([ids[name] for name in names], np.int32), tuple(ids)
            arcs = replace(arcs, word=numbers[word])
        lattice = Lattice(names, raw["frames"], arcs, alignment, graph.phones, self._weights)
        return replace(lattice, span=span or Span(), complete=self.complete, hmms=hmms, merged=True)
