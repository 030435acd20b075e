"""The words, phones and pdfs of a lattice's best path, which both alignment passes read."""

from dataclasses import dataclass

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._types import Flags, Ints
from latticework.decoder.lattice.lattice import Lattice


@dataclass(frozen=True)
class BestPath:
    """A lattice's best path, as arrays by word, by frame and by phone. Times are in frames."""

    arcs: Ints
    """[words]: each word's arc in the lattice or, without a lattice, its number in the graph."""
    words: list[str]
    starts: Ints
    ends: Ints
    pdfs: Ints
    """[frames]: the pdf of each frame."""
    spoken: Flags
    """[frames]: whether the frame is inside a word."""
    phones: Ints
    phone_edges: Ints
    """[phones + 1]: each phone's first frame, and then the end. Silences count as phones."""

    @classmethod
    def of(cls, lattice: Lattice) -> "BestPath":
        """Read the best path of a lattice that has HMM-state alignments."""
        rows, alignment = lattice.best_path().arcs, lattice.alignment
        arcs = lattice.arcs.take(rows)
        starts, ends, word = lattice.frames[arcs.source], lattice.frames[arcs.target], arcs.word > 0
        stays = ranges(arcs.first_stay, arcs.stays)
        lengths, phones = alignment.frames[stays], alignment.phone[stays]
        names = [lattice.words[number] for number in arcs.word[word].tolist()]
        by_frame = np.repeat(alignment.pdf[stays], lengths), np.repeat(word, ends - starts)
        by_phone = phones[phones >= 0], offsets_of(lengths)[np.append(phones >= 0, True)]
        return cls(rows[word], names, starts[word], ends[word], *by_frame, *by_phone)

    def phones_of(self, word: int) -> slice:
        """Return the slice of `phones` that belongs to the word at this index."""
        first, end = np.searchsorted(self.phone_edges, [self.starts[word], self.ends[word]])
        return slice(int(first), int(end))
