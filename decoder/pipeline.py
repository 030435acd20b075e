"""The passes that one request asked for, run on one segment of speech after another."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.passes.hotwords import Hotwords
from latticework.decoder.passes.separation import with_models_costs
from latticework.decoder.phrase_grammar import PhraseGrammar
from latticework.decoder.rescorer import Rescorer
from latticework.decoder.search import SCORED_FRAMES, Search
from latticework.decoder.transcript import Segment
from latticework.graphs.graph import Graph, LabelKind
from latticework.models.acoustic import AcousticModel
from latticework.models.folder import GRAMMAR, IMPORTED_GRAPH, Model
from latticework.models.settings import Beams


@dataclass(frozen=True)
class Pipeline:
    model: Model
    acoustic: AcousticModel
    graph: Graph
    beams: Beams
    rescorer: Rescorer
    options: Options = field(default_factory=Options)
    hotwords: Hotwords | None = None
    grammar: PhraseGrammar | None = None
    idle: SimpleQueue[Search] = field(default_factory=SimpleQueue)
    """Searches of this graph that no one is using."""


class Decoding:
    """One segment on its way through a pipeline: advance, and then finish."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        try:
            self._search = pipeline.idle.get_nowait()
        except Empty:
            weights = pipeline.model.manifest.search_weights
            self._search = Search(pipeline.graph, weights, pipeline.beams)
        self.restart()

    def restart(self) -> None:
        self._search.start()
        self._scores: list[Floats] = []

    def advance(self, features: Floats) -> None:
        pipeline = self._pipeline
        for start in range(0, len(features), SCORED_FRAMES):
            pipeline.options.check_cancelled()
            scores = pipeline.acoustic.log_likelihoods(features[start : start + SCORED_FRAMES])
            self._search.advance(
                pipeline.grammar.with_garbage(scores) if pipeline.grammar else scores
            )
            if pipeline.hotwords:
                self._scores.append(scores)

    def so_far(self) -> tuple[tuple[str, ...], int]:
        """The words begun on the best path, and the frames of silence that end it."""
        path, graph = self._search.best_path(so_far=True), self._pipeline.graph
        kinds = graph.labels.kinds[path.labels]
        phones = np.flatnonzero(graph.labels.tagged[path.labels] >= 0)
        silent = len(phones) and kinds[phones[-1]] == LabelKind.SILENCE_START
        begun = np.count_nonzero(kinds == LabelKind.WORD_START) if graph.marks_words else None
        return path.words[:begun], len(kinds) - int(phones[-1]) if silent else 0

    def finish(self, features: Floats, span: Span) -> Segment:
        """`features` are for rescoring: those of the search, or better normalised ones."""
        lattice = self._search.finish()
        self.abandon()
        lattice = replace(lattice, span=span, hmms=self._pipeline.model.pdf_checksum)
        return Segment.of(self._stages(lattice, features), self._pipeline.options)

    def abandon(self) -> None:
        self._search.start()  # which frees its trellis
        self._pipeline.idle.put(self._search)

    def _stages(self, lattice: Lattice, features: Floats) -> Iterator[tuple[str, Lattice]]:
        pipeline, model = self._pipeline, self._pipeline.model
        # No other model knows a phrase list's garbage scores, or what is inside an imported graph.
        # A grammar has no cost for a sentence that stops short.
        unfinished = model.has(GRAMMAR) and not lattice.complete
        if pipeline.grammar or model.has(IMPORTED_GRAPH) or unfinished:
            return iter([("first", lattice)])
        lattice = with_models_costs(lattice, model)
        if pipeline.hotwords and self._scores:
            scores = np.concatenate(self._scores, dtype=np.float32)
            lattice = pipeline.hotwords(lattice, scores).pruned(pipeline.beams.lattice_beam + 2)
        return pipeline.rescorer.stages(lattice, features, pipeline.options.passes)
