"""The passes that one request asked for, run on one segment of speech after another."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue

import numpy as np

from latticework._parallel import helped_map
from latticework._types import Floats, Ints
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.passes.graph_costs import split_graph_costs
from latticework.decoder.passes.spelling import on_all_frames, with_spellings
from latticework.decoder.rescorer import Rescorer
from latticework.decoder.search.beam_search import SCORED_FRAMES, Search
from latticework.decoder.search.phrase_grammar import PhraseGrammar
from latticework.decoder.speaker import SpeakerFeatures
from latticework.decoder.transcript import Segment
from latticework.graphs.compiled import load_graph
from latticework.graphs.graph import Graph, LabelKind
from latticework.models.acoustic.gmm.backend import AcousticSet
from latticework.models.acoustic.scorers import FrameScorer
from latticework.models.model import Model
from latticework.models.parts import GRAMMAR, IMPORTED_GRAPH, SEARCH_GMM
from latticework.models.settings import Beams, Decision


@dataclass(frozen=True)
class Pipeline:
    model: Model
    acoustic: FrameScorer | None
    """Replaces the search model of the acoustic set."""
    graph: Graph
    beams: Beams
    rescorer: Rescorer
    options: Options = field(default_factory=Options)
    hotwords: Hotwords | None = None
    grammar: PhraseGrammar | None = None
    idle: dict[Beams, SimpleQueue[Search]] = field(default_factory=dict)
    """Searches of this graph that no one is using."""

    @classmethod
    def of(cls, model: Model) -> "Pipeline":
        rescorer = Rescorer(
            model.final_weights,
            None,
            model.quick_rescoring_lm,
            cache_share=model.decision.cache_share,
        )
        return cls(model, None, load_graph(model), model.manifest.beams, rescorer)

    @property
    def discards_first_costs(self) -> bool:
        """Whether the language pass replaces the graph's language costs before any are read."""
        rescores = self.rescorer.language is not None and self.options.passes in ("language", "all")
        return rescores and not (self.options.trace or self.hotwords or self.rescorer.old_share)

    def set_for(self, statics: Sequence[Floats]) -> AcousticSet:
        """A caller's own acoustic model knows only the clean set's features."""
        own = self.acoustic is None and self.rescorer.acoustic is None
        return self.model.set_for(statics) if own else self.model.clean

    def segments(self, heard: SpeakerFeatures, spans: Sequence[Span]) -> list[Segment]:
        def searched(number: int) -> Lattice:
            decoding = Decoding(self)
            decoding.advance(heard.acoustics, heard.adapted[number])
            return decoding.finish(spans[number])

        return self.decided(helped_map(searched, range(len(spans))), heard)

    def decided(self, lattices: Sequence[Lattice], heard: SpeakerFeatures) -> list[Segment]:
        """From the search's lattices of one speaker."""
        rows = [n for n, lattice in enumerate(lattices) if not lattice.merged]
        stages = {n: [("first", lattice)] for n, lattice in enumerate(lattices)}
        if rows:
            found = self.rescorer.stages(
                [lattices[n] for n in rows], heard.take(rows), self.options
            )
            stages.update(zip(rows, found, strict=True))
        decision = self.model.decision
        if self.grammar:
            decision = Decision()
        return [Segment.of(own, self.options, decision) for own in stages.values()]


class Decoding:
    """One segment on its way through a pipeline: advance, and then finish."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._beams = pipeline, pipeline.beams.under(pipeline.options.preset)
        self._idle = pipeline.idle.setdefault(self._beams, SimpleQueue())
        try:
            self._search = self._idle.get_nowait()
        except Empty:
            weights = pipeline.model.manifest.search_weights
            self._search = Search(pipeline.graph, weights, self._beams)
        self.restart()

    def restart(self) -> None:
        self._search.start()
        self._scores: list[Floats] = []
        self._searched: list[Ints] = []
        self._frames = 0

    def advance(self, acoustics: AcousticSet, features: Floats) -> None:
        """A network must be given the whole segment at once."""
        pipeline, tokens = self._pipeline, self._pipeline.model.tokens
        model = acoustics.search_model if pipeline.acoustic is None else pipeline.acoustic
        block = SCORED_FRAMES if pipeline.model.has(SEARCH_GMM) else max(1, len(features))
        for start in range(0, len(features), block):
            pipeline.options.check_cancelled()
            scores = model.log_likelihoods(features[start : start + block])
            if tokens:
                self._searched.append(
                    self._frames
                    + (condition_features := tokens.frames_after_blank_skipping(scores))
                )
                self._frames, scores = self._frames + len(scores), scores[condition_features]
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

    def finish(self, span: Span) -> Lattice:
        """Its costs stay merged if no later pass can take it."""
        model = self._pipeline.model
        span = replace(span, frame_shift=model.frame_shift)
        lattice = self._search.finish(span, model.pdf_checksum)
        self.abandon()
        lattice = self._separated(lattice)
        if self._searched:
            return on_all_frames(lattice, np.concatenate(self._searched), self._frames)
        return lattice

    def _separated(self, lattice: Lattice) -> Lattice:
        pipeline, model = self._pipeline, self._pipeline.model
        # No other model knows a phrase list's garbage scores, or what is inside an imported graph.
        # A grammar has no cost for a sentence that stops short.
        unfinished = model.has(GRAMMAR) and not lattice.complete
        if pipeline.grammar or model.has(IMPORTED_GRAPH) or unfinished:
            return lattice
        if model.tokens:
            language, settings = model.quick_search_language, model.manifest.graph
            lattice = with_spellings(lattice, model.tokens, language, settings)
            if pipeline.discards_first_costs:
                return lattice
        lattice = split_graph_costs(lattice, model)
        if pipeline.hotwords and self._scores:
            scores = np.concatenate(self._scores, dtype=np.float32)
            lattice = pipeline.hotwords(lattice, scores).pruned(self._beams.lattice_beam + 2)
        return lattice

    def abandon(self) -> None:
        self._search.start()  # which frees its trellis
        self._idle.put(self._search)
