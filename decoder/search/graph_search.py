"""The first pass of frame-level models: a beam search over a graph, fed by a chunk scorer."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from queue import SimpleQueue
from typing import cast

from latticework._types import Floats
from latticework.decoder.command_networks import PhoneCompiler
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN, Pronouncer
from latticework.decoder.search.beam_search import Search
from latticework.decoder.search.first_pass import REJECTION, FirstPass, UtteranceDecoder
from latticework.decoder.search.graph_decoders import GraphDecoder, RejectingDecoder, Rejector
from latticework.decoder.search.phrase_grammar import garbage_filler, garbage_of, phrase_graph
from latticework.errors import ModelError
from latticework.graphs.compiled import load_graph
from latticework.graphs.graph import Graph
from latticework.graphs.networks import LazyGraph
from latticework.graphs.topology.interface import Topology, topology_of
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.scorers import ChunkScorer, FrameScorer
from latticework.models.commands import Lists
from latticework.models.lm.combination import Language, oov_words
from latticework.models.model import Model
from latticework.models.settings import Beams

# A hotword is added between a lattice's states, of which a Vosk model's own beam leaves too few.
_SPOTTING_BEAM = 8.0


@dataclass(frozen=True)
class GraphSearch(FirstPass):
    """A graph with its beams, and a pool of searches that are expensive to allocate."""

    graph: Graph | LazyGraph
    topology: Topology
    beams: Beams
    pdf_checksum: str
    """What the lattices store of the model whose pdfs their alignments name."""
    pronouncer: Pronouncer
    separable: bool = True
    hotwords: Hotwords | None = None
    warnings: tuple[str, ...] = ()
    search_model: FrameScorer | None = None
    """A caller's own model, which scores in the backend's place."""
    add_garbage: Callable[[Floats], Floats] | None = None
    """For a phrase list: fills in the scores of its `[unk]`."""
    rejector: Rejector | None = None
    idle: dict[Beams, SimpleQueue[Search]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, model: Model, search_model: FrameScorer | None, beams: Beams | None
    ) -> "GraphSearch":
        """Return the search of a model's own graph, which may first have to be compiled."""
        # The acoustic model loads beside the graph, and a damaged part of either is reported now.
        with ThreadPoolExecutor(1) as pool:
            loading = pool.submit(model.backend.load)
            graph = load_graph(model)
            loading.result()
        model.check_fits(
            graph.pdfs <= model.backend.pdfs, model.backend.files[0], "the model's graph"
        )
        search = cls(
            graph,
            topology_of(model),
            beams or model.manifest.beams,
            model.pdf_checksum,
            Pronouncer(model),
        )
        separable = bool(model.search_language_part or model.graph_lm)
        return replace(search, search_model=search_model, separable=separable)

    def confined(self, phrases: Sequence[str], rejection: float = REJECTION) -> "GraphSearch":
        """Compile the phrases. No pass follows, since no LM or other model knows their costs."""
        model, parsed = cast(Model, self.topology.model), self.pronouncer.parse(phrases)
        graph = phrase_graph(self.topology, parsed)
        search = replace(self, graph=graph, separable=False, warnings=parsed.warnings, idle={})
        if UNKNOWN in parsed.lexicon.entries:
            garbage = garbage_of(self.topology, model.backend)
            return replace(search, add_garbage=garbage_filler(self.topology, garbage))
        return search.rejecting(rejection, self) if rejection else search

    def following(self, replaced: Lists, rejection: float) -> "GraphSearch":
        """Search the compiled graph if it has the right lists, and else expand the commands."""
        model, search = cast(Model, self.topology.model), self
        if (commands := model.commands) and (replaced or not model.whole_sentences_only):
            parts = commands, self.pronouncer, self.topology
            compiler = model.once("its commands' compiler", lambda: PhoneCompiler(*parts))
            search = self.expanding(compiler, replaced)
        if not model.is_closed or UNKNOWN in search.graph.words:
            return search
        return search.rejecting(rejection, self)

    def expanding(self, compiler: PhoneCompiler, replaced: Lists) -> "GraphSearch":
        """Return the search of some commands, whose graph is expanded as it goes."""
        lists, warnings = compiler.networks(replaced)
        models = self.topology.model.once("its phone models", self.topology.phone_models)
        graph = LazyGraph([compiler.grammar, *lists], *models, self.topology.phones)
        return replace(self, graph=graph, separable=False, warnings=warnings, idle={})

    def rejecting(self, threshold: float, default: "GraphSearch") -> "GraphSearch":
        """Return the search that rejects other speech, given the model's `default` one.

        That does the open recognition. If it has a grammar, the bundled model of its HMMs does.
        """
        model, background = cast(Model, self.topology.model), None
        if not model.whole_sentences_only and len(default.graph.words) > 1:
            background = default
        elif self.pdf_checksum == _bundled_model().pdf_checksum:
            background = replace(default, graph=_bundled_graph(), idle={})
        garbage = garbage_of(self.topology, model.backend).as_background(background is None)
        return replace(self, rejector=Rejector(threshold, garbage, background))

    def favoring(self, hotwords: Sequence[str], boost: float) -> "GraphSearch":
        """Compile the hotwords, for the pass that spots them."""
        self.topology.check_transcribes()
        parsed = self.pronouncer.parse(hotwords, required=False)
        beams = self.beams
        if not self.topology.model.search_language_part:
            beams = replace(beams, lattice_beam=max(beams.lattice_beam, _SPOTTING_BEAM))
        compiled = Hotwords(self.topology, beams, parsed, boost) if parsed.phrases else None
        search = replace(self, beams=beams, separable=True) if compiled else self
        return replace(search, hotwords=compiled, warnings=parsed.warnings)

    def with_language(self, language: Language | None) -> "GraphSearch":
        """Return the same search, unless its graph hides the costs that the model would replace."""
        if language is not None and not self.separable:
            raise ModelError(
                f"{self.topology.model.folder}: was imported, so it has only a first pass. Write "
                "its lattices, and rescore those with --old-lm."
            )
        return self

    def warm_up(self) -> None:
        """Load the lexicon, the G2P model and the search LM's vocabulary."""
        if self.topology.model.search_language_part:
            self.pronouncer.pronounce("?")
            oov_words(self.topology.model.quick_search_language, ["?"])

    def is_incremental(self, backend: AcousticBackend) -> bool:
        """Return whether the model that scores has a bounded context."""
        if backend.frontend.is_pretrained:
            return False
        if self.search_model is None:
            return backend.incremental
        return self._context(backend) is not None

    def start(self, backend: AcousticBackend, options: Options) -> UtteranceDecoder:
        """Return a decoder for a new utterance."""
        if len(self.graph.words) == 1:
            self.topology.check_transcribes()
        return (RejectingDecoder if self.rejector else GraphDecoder)(self, backend, options)

    def scorer(self, backend: AcousticBackend) -> ChunkScorer:
        """Return the scorer for one utterance."""
        if self.search_model is None:
            return backend.scorer()
        return backend.chunked(self.search_model.log_likelihoods, self._context(backend))

    def _context(self, backend: AcousticBackend) -> Context | None:
        """Return the context that a caller's model declares, ignoring any other of that name."""
        context = getattr(self.search_model, "context", backend.context)
        return context if isinstance(context, tuple | None) else backend.context


@cache
def _bundled_model() -> Model:
    return Model()


@cache
def _bundled_graph() -> Graph:
    return load_graph(_bundled_model())
