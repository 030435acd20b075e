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
from latticework.decoder.search.beam_search import Search
from latticework.decoder.search.rejection import Garbage, grammar_probability, rejected
from latticework.graphs.graph import LabelKind
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import POSITIONS, SILENCE
from latticework.models.lm.interface import UNKNOWN_WORD

if TYPE_CHECKING:
    from latticework.decoder.search.graph_search import GraphSearch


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
        owner = self._owner
        first, self._frames = self._frames, self._frames + len(scores)
        if (rows := owner.topology.frames_to_search(scores)) is not None:
            self._searched.append(first + rows)
            scores = scores[rows]
        self._search.advance(owner.add_garbage(scores) if owner.add_garbage else scores)
        return scores

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        """Return the words begun on the best path, and the samples of silence that end it."""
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

    def cost(self, so_far: bool) -> float:
        """Return the best path's cost in units of language cost; infinite if it cannot end."""
        return self._search.best_path(so_far).cost if so_far or self._search.complete else math.inf

    def speech_frames(self) -> tuple[int, int]:
        """Return the first frame of the best path's words, and the frame after their last."""
        path, labels = self._search.best_path(), self._owner.graph.labels
        spoken = np.flatnonzero(
            self._owner.topology.pdf_phones[labels.pdfs[path.labels]] != SILENCE
        )
        frames = np.concatenate(self._searched)[spoken] if self._searched else spoken
        return (int(frames[0]), int(frames[-1]) + 1) if len(frames) else (0, 0)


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
            return words, silence
        open_words, silence = self._open.best_so_far() if self._open else (words, silence)
        return (UNKNOWN,) if open_words else words, silence

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        """Return the grammar's lattice, or one of `[unk]` if the speech is likely outside it."""
        probability = self._probability(so_far=False)
        start, end = (self._open or self).speech_frames()
        if self._open:
            self._open.release()
        lattice, scores = super().finish(span)
        if probability >= self._rejector.threshold:
            return replace(lattice, probability=probability), scores
        return rejected(lattice, start, end or self._frames, 1 - probability), None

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
