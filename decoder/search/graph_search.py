"""The first pass of frame-level models: a beam search over a graph, fed by a chunk scorer."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Alignment, Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.search.beam_search import Search
from latticework.decoder.search.first_pass import UtteranceDecoder
from latticework.graphs.compiled import load_graph
from latticework.graphs.graph import Graph, LabelKind
from latticework.graphs.topology.interface import Topology, topology_of
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.chunking import Context
from latticework.models.acoustic.scorers import ChunkScorer, FrameScorer
from latticework.models.hmm import POSITIONS
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.model import Model
from latticework.models.settings import Beams


@dataclass(frozen=True)
class GraphSearch:
    """A graph with its beams, and a pool of searches that are expensive to allocate."""

    graph: Graph
    topology: Topology
    beams: Beams
    pdf_checksum: str
    """What the lattices store of the model whose pdfs their alignments name."""
    search_model: FrameScorer | None = None
    """A caller's own model, which scores in the backend's place."""
    add_garbage: Callable[[Floats], Floats] | None = None
    """For a phrase list: fills in the scores of its `[unk]`."""
    idle: dict[Beams, SimpleQueue[Search]] = field(default_factory=dict)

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


def graph_search(model: Model) -> GraphSearch:
    """Return the search of a model's own graph, which may first have to be compiled."""
    # The acoustic model loads beside the graph, and a damaged part of either is reported now.
    with ThreadPoolExecutor(1) as pool:
        loading = pool.submit(model.backend.load)
        graph = load_graph(model)
        loading.result()
    model.check_fits(graph.pdfs <= model.backend.pdfs, model.backend.files[0], "the model's graph")
    return GraphSearch(graph, topology_of(model), model.manifest.beams, model.pdf_checksum)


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
