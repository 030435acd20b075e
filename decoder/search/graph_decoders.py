"""The search of one utterance in a graph, with or without rejection of speech outside it."""

import math
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, cast

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Alignment, Lattice, Span
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.beam_search import Search, StatePath
from latticework.decoder.search.rejection import (
    Garbage,
    TimedWord,
    grammar_probability,
    path_lattice,
    with_wildcards_filled,
)
from latticework.graphs.graph import LabelKind
from latticework.graphs.networks import WILDCARD, LazyGraph
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import GARBAGE, POSITIONS
from latticework.models.lm.interface import UNKNOWN_WORD

if TYPE_CHECKING:
    from latticework.decoder.search.graph_search import GraphSearch

_WILDCARD_MARGIN = 3.0  # below open recognition, in units of language cost a second


class GraphDecoder:
    """One utterance's search. It sees the acoustic model only as a `ChunkScorer`."""

    def __init__(self, owner: "GraphSearch", backend: AcousticBackend, options: Options) -> None:
        self._owner, self._options, beams = owner, options, owner.beams.under(options.preset)
        self._idle = owner.idle.setdefault(beams, SimpleQueue())
        try:
            self._search = self._idle.get_nowait()
        except Empty:
            self._search = Search(owner.graph, backend.model.manifest.search_weights, beams)
        self.restart(backend)

    def restart(self, backend: AcousticBackend) -> None:
        """Forget the frames so far, and go on with this variant of the backend."""
        self._search.start()
        self._backend, self._scorer, self._frames = backend, self._owner.scorer(backend), 0
        self._scores: list[Floats] = []
        self._searched: list[Ints] = []  # where the topology skips frames, those that it did not

    def advance(self, features: Floats, last: bool) -> None:
        """Score and search more features [frames, dim]; with `last`, the final ones."""
        self._options.check_cancelled()
        for scores in self._scorer.accept(features, last):
            self._options.check_cancelled()
            if self._options.hotwords:
                self._scores.append(scores)
            self.search(scores)

    def search(self, scores: Floats) -> Floats:
        """Advance the search by scores [frames, pdfs], and return the rows that it took."""
        first, self._frames = self._frames, self._frames + len(scores)
        if (rows := self._owner.topology.frames_to_search(scores)) is not None:
            self._searched.append(first + rows)
            scores = scores[rows]
        self._search.advance(self._with_garbage(scores))
        return scores

    def _with_garbage(self, scores: Floats) -> Floats:
        return self._owner.add_garbage(scores) if self._owner.add_garbage else scores

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        """Return the words begun on the best path, and the samples of silence that end it."""
        path, graph = self._search.best_path(so_far=True), self._owner.graph
        kinds, tagged = graph.labels.kinds[path.labels], graph.labels.tagged[path.labels]
        last_phone, silence = np.flatnonzero(tagged >= 0)[-1:], 0
        if (kinds[last_phone] == LabelKind.SILENCE_START).any():
            frames = np.concatenate(self._searched)[last_phone] if self._searched else last_phone
            silence = (self._frames if self._searched else len(kinds)) - int(frames[0])
        return self._words(path), silence * self._backend.frame_shift

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        """Return the lattice, and the scores [frames, pdfs] if hotwords will need them."""
        lattice = self._search.finish(span, self._owner.pdf_checksum)
        self.release()
        if self._searched:
            lattice = _with_skipped_frames(lattice, np.concatenate(self._searched), self._frames)
        return lattice, np.concatenate(self._scores, dtype=np.float32) if self._scores else None

    def release(self) -> None:
        """Give the search back to its pool."""
        self._search.start()  # which frees its trellis
        self._idle.put(self._search)

    @property
    def complete(self) -> bool:
        """Whether some path can end here."""
        return self._search.complete

    def cost(self, so_far: bool) -> float:
        """Return the best path's cost in units of language cost; infinite if it cannot end."""
        return self._search.best_path(so_far).cost if so_far or self._search.complete else math.inf

    def frame_costs(self, count: int) -> Floats:
        """Return what each of the last `count` searched frames has added to the best cost."""
        searched = sum(map(len, self._searched)) if self._searched else self._frames
        costs = self._search.frame_costs(searched - count)
        return np.pad(costs, (0, count - len(costs)))

    def timed_words(self) -> list[TimedWord]:
        """Return the best path's words with their frames. The graph must mark where they start."""
        path = self._search.best_path()
        kinds = np.append(self._owner.graph.labels.kinds[path.labels], LabelKind.SILENCE_START)
        edges = np.flatnonzero(kinds >= LabelKind.WORD_START)
        frames = (
            np.append(np.concatenate(self._searched), self._frames)[edges]
            if self._searched
            else edges
        )
        starts = np.flatnonzero(kinds[edges] == LabelKind.WORD_START)
        return list(
            map(TimedWord, self._words(path), *frames[np.stack([starts, starts + 1])].tolist())
        )

    def _words(self, path: StatePath) -> tuple[str, ...]:
        """Return the words that have begun on a path, with any OOV word spelled out."""
        graph = self._owner.graph
        starts = np.flatnonzero(graph.labels.kinds[path.labels] == LabelKind.WORD_START)
        words = list(path.words[: len(starts)] if graph.marks_words else path.words)
        if graph.marks_words and UNKNOWN_WORD in words:
            tagged = graph.labels.tagged[path.labels]
            for number, labels in enumerate(np.split(tagged, starts)[1 : 1 + len(words)]):
                if words[number] == UNKNOWN_WORD:
                    phones = (labels[labels >= 0] // POSITIONS).tolist()
                    words[number] = self._owner.topology.oov_spelling(phones)
        return tuple(words)


@dataclass(frozen=True)
class Rejector:
    """What a grammar's best sentence is compared with, and the probability that it must reach."""

    threshold: float
    garbage: Garbage
    background: "GraphSearch | None"


class RejectingDecoder(GraphDecoder):
    """A search in a grammar, with open recognition of the same scores beside it."""

    def __init__(self, owner: "GraphSearch", backend: AcousticBackend, options: Options) -> None:
        self._rejector = rejector = cast(Rejector, owner.rejector)
        self._open = rejector.background and GraphDecoder(rejector.background, backend, options)
        self._has_wildcards = isinstance(owner.graph, LazyGraph) and WILDCARD in owner.graph.words
        super().__init__(owner, backend, options)

    def restart(self, backend: AcousticBackend) -> None:
        """Restart both searches."""
        super().restart(backend)
        self._garbage_cost = 0.0
        if self._open:
            self._open.restart(backend)

    def search(self, scores: Floats) -> Floats:
        """Advance both searches, and the garbage model."""
        if self._open:
            self._open.search(scores)
        garbage, searched = self._rejector.garbage, super().search(scores)
        self._garbage_cost -= garbage.scores(searched).sum(dtype=float) / garbage.lm_weight
        return searched

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        """Return the grammar's words and silence, or else `[unk]` and open recognition's silence.

        Only silence can follow a whole sentence, so the grammar would end other speech too soon.
        """
        words, silence = super().best_so_far()
        if self._probability(so_far=True) >= self._rejector.threshold:
            return tuple(word for word in words if word != WILDCARD), silence
        open_words, silence = self._open.best_so_far() if self._open else (words, silence)
        return (UNKNOWN,) if open_words else words, silence

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        """Return the grammar's lattice, or one of `[unk]` if the speech is likely outside it."""
        probability, words = self._probability(so_far=False), self.timed_words()
        heard = self._open.timed_words() if self._open else words
        if self._open:
            self._open.release()
        lattice, scores = super().finish(span)
        filled = with_wildcards_filled(words, heard if self._open else [])
        if filled is None or probability < self._rejector.threshold:
            start, end = (heard[0].start, heard[-1].end) if heard else (0, self._frames)
            return path_lattice([TimedWord(UNKNOWN, start, end)], lattice, 1 - probability), None
        if filled != words:
            return path_lattice(filled, lattice, probability), None
        return replace(lattice, probability=probability), scores

    def lead(self) -> float:
        """Return how much more the best sentence costs than open recognition does."""
        return self.cost(False) - (self._open.cost(not self._open.complete) if self._open else 0)

    def _with_garbage(self, scores: Floats) -> Floats:
        """Let a wildcard score each frame a little below what open recognition has made of it."""
        if not (self._has_wildcards and self._open):
            return scores
        garbage, filled = self._rejector.garbage, np.array(scores, np.float32)
        costs = self._open.frame_costs(len(scores)) + _WILDCARD_MARGIN * garbage.frame_seconds
        filled[:, self._owner.topology.pdf_phones == GARBAGE] = -garbage.lm_weight * costs[:, None]
        return filled

    def _probability(self, so_far: bool) -> float:
        background = self._open.cost(so_far) if self._open else math.inf
        return grammar_probability(self.cost(so_far), self._garbage_cost, background)


def _with_skipped_frames(lattice: Lattice, searched: Ints, frames: int) -> Lattice:
    """Restore the times: each searched frame also stands for those skipped after it."""
    times, lengths = np.append(searched, frames).astype(np.int32), lattice.alignment.frames.copy()
    rows, starts = lattice.stay_starts()
    lengths[rows] = times[starts + lengths[rows]] - times[starts]
    alignment = Alignment(lattice.alignment.pdf, lengths, lattice.alignment.phone)
    return replace(lattice, frames=times[lattice.frames], alignment=alignment)
