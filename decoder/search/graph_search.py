"""The first pass of frame-level models: a beam search over a graph, fed by a chunk scorer."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import cast

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.hotwords import Hotwords
from latticework.decoder.lattice.lattice import Alignment, Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.search.beam_search import Search
from latticework.decoder.search.first_pass import FirstPass, UtteranceDecoder
from latticework.decoder.search.phrase_grammar import phrase_graph
from latticework.errors import ModelError
from latticework.graphs.compiled import load_graph
from latticework.graphs.graph import Graph, LabelKind
from latticework.graphs.topology.interface import Topology, topology_of
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.scorers import ChunkScorer, FrameScorer
from latticework.models.hmm import POSITIONS
from latticework.models.lm.combination import Language, oov_words
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.model import Model
from latticework.models.settings import Beams


@dataclass(frozen=True)
class GraphSearch(FirstPass):
    """A graph with its beams, and a pool of searches that are expensive to allocate."""

    graph: Graph
    topology: Topology
    beams: Beams
    pdf_checksum: str
    """What the lattices store of the model whose pdfs their alignments name."""
    pronouncer: Pronouncer
    separable: bool = True
    hotwords: Hotwords | None = None
    search_model: FrameScorer | None = None
    """A caller's own model, which scores in the backend's place."""
    add_garbage: Callable[[Floats], Floats] | None = None
    """For a phrase list: fills in the scores of its `[unk]`."""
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
        return replace(
            search, search_model=search_model, separable=bool(model.search_language_part)
        )

    def confined(self, phrases: Sequence[str]) -> "GraphSearch":
        """Compile the phrases. No other model knows their garbage scores, so no pass follows."""
        backend = cast(Model, self.topology.model).backend
        graph, add_garbage = phrase_graph(self.topology, backend, self.pronouncer.parse(phrases))
        return replace(self, graph=graph, add_garbage=add_garbage, separable=False, idle={})

    def favoring(self, hotwords: Sequence[str], boost: float) -> "GraphSearch":
        """Compile the hotwords, for the pass that spots them."""
        parsed = self.pronouncer.parse(hotwords)
        return replace(self, hotwords=Hotwords(self.topology, self.beams, parsed, boost))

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
        if self.separable:
            self.pronouncer.pronounce("?")
            oov_words(self.topology.model.quick_search_language, ["?"])

    def is_incremental(self, backend: AcousticBackend) -> bool:
        """Return whether the model that scores has a bounded context."""
        if self.search_model is None:
            return backend.incremental
        return self._context(backend) is not None

    def start(self, backend: AcousticBackend, options: Options) -> UtteranceDecoder:
        """Return a decoder for a new utterance."""
        return _GraphDecoder(self, backend, options)

    def scorer(self, backend: AcousticBackend) -> ChunkScorer:
        """Return the scorer for one utterance."""
        if self.search_model is None:
            return backend.scorer()
        return backend.chunked(self.search_model.log_likelihoods, self._context(backend))

    def _context(self, backend: AcousticBackend) -> Context | None:
        """Return the context that a caller's model declares, ignoring any other of that name."""
        context = getattr(self.search_model, "context", backend.context)
        return context if isinstance(context, tuple | None) else backend.context


class _GraphDecoder:
    """One utterance's search. It sees the acoustic model only as a `ChunkScorer`."""

    def __init__(self, owner: GraphSearch, backend: AcousticBackend, options: Options) -> None:
        self._owner, self._options, beams = owner, options, owner.beams.under(options.preset)
        self._idle = owner.idle.setdefault(beams, SimpleQueue())
        try:
            self._search = self._idle.get_nowait()
        except Empty:
            self._search = Search(owner.graph, backend.model.manifest.search_weights, beams)
        self.restart(backend)

    def restart(self, backend: AcousticBackend) -> None:
        self._search.start()
        self._backend, self._scorer, self._frames = backend, self._owner.scorer(backend), 0
        self._scores: list[Floats] = []
        self._searched: list[Ints] = []  # where the topology skips frames, those that it did not

    def advance(self, features: Floats, last: bool) -> None:
        owner = self._owner
        self._options.check_cancelled()
        for scores in self._scorer.accept(features, last):
            self._options.check_cancelled()
            if self._options.hotwords:
                self._scores.append(scores)
            first, self._frames = self._frames, self._frames + len(scores)
            if (rows := owner.topology.frames_to_search(scores)) is not None:
                self._searched.append(first + rows)
                scores = scores[rows]
            self._search.advance(owner.add_garbage(scores) if owner.add_garbage else scores)

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        path, graph = self._search.best_path(so_far=True), self._owner.graph
        kinds, tagged = graph.labels.kinds[path.labels], graph.labels.tagged[path.labels]
        starts = np.flatnonzero(kinds == LabelKind.WORD_START)
        words = list(path.words[: len(starts)] if graph.marks_words else path.words)
        if graph.marks_words and UNKNOWN_WORD in words:
            for number, labels in enumerate(np.split(tagged, starts)[1 : 1 + len(words)]):
                if words[number] == UNKNOWN_WORD:
                    phones = (labels[labels >= 0] // POSITIONS).tolist()
                    words[number] = self._owner.topology.oov_spelling(phones)
        last_phone, silence = np.flatnonzero(tagged >= 0)[-1:], 0
        if (kinds[last_phone] == LabelKind.SILENCE_START).any():
            frames = np.concatenate(self._searched)[last_phone] if self._searched else last_phone
            silence = (self._frames if self._searched else len(kinds)) - int(frames[0])
        return tuple(words), silence * self._backend.frame_shift

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        lattice = self._search.finish(span, self._owner.pdf_checksum)
        self._search.start()  # which frees its trellis
        self._idle.put(self._search)
        if self._searched:
            lattice = _with_skipped_frames(lattice, np.concatenate(self._searched), self._frames)
        return lattice, np.concatenate(self._scores, dtype=np.float32) if self._scores else None


def _with_skipped_frames(lattice: Lattice, searched: Ints, frames: int) -> Lattice:
    """Restore the times: each searched frame also stands for those skipped after it."""
    times, lengths = np.append(searched, frames).astype(np.int32), lattice.alignment.frames.copy()
    rows, starts = lattice.stay_starts()
    lengths[rows] = times[starts + lengths[rows]] - times[starts]
    alignment = Alignment(lattice.alignment.pdf, lengths, lattice.alignment.phone)
    return replace(lattice, frames=times[lattice.frames], alignment=alignment)
