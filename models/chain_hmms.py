"""The HMMs of a chain model: a phone is one state, and its first frame has a pdf of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Ints
from latticework.errors import ModelError
from latticework.models.hmm import (
    PAUSE,
    POSITIONS,
    RESERVED_PHONES,
    SILENCE,
    HmmSet,
    Position,
    Tree,
)

_FORMAT = Format("set of chain HMMs", 1, ModelError, "Import the model again.")
_TREE_ARRAYS = ("keys", "targets", "questions")


def placed_phones(tagged: Ints) -> Ints:
    """Return the tree's phone for each tagged phone.

    Kaldi's trees ask where a neighbour stands in its word, so each place makes a phone of its own.
    """
    return np.where(tagged == PAUSE, SILENCE, len(RESERVED_PHONES) + tagged)


@dataclass(frozen=True)
class ChainHmms:
    """A tree over `placed_phones`, whose leaves are pairs of the network's outputs."""

    phones: tuple[str, ...]
    tree: Tree
    leaves: Ints
    """[leaves, 2]: the pdf of a phone's first frame, and that of its other frames."""
    pdf_phones: Ints
    """[pdfs]: a phone that has each pdf."""

    @cached_property
    def placed(self) -> HmmSet:
        """The HMMs of the placed phones, with leaves for pdfs."""
        names = (f"{phone} {place}" for phone in self.phones for place in range(POSITIONS))
        return HmmSet.of((*RESERVED_PHONES, *names), self.tree)

    @staticmethod
    def placed_names(phones: Sequence[str]) -> tuple[str, ...]:
        """Return a pronunciation in the phones of `placed`."""
        inner = [Position.BEGIN, *[Position.INSIDE] * (len(phones) - 2), Position.END]
        places = inner if len(phones) > 1 else [Position.ALONE]
        return tuple(f"{phone} {place.value}" for phone, place in zip(phones, places, strict=True))

    def save(self, path: Path) -> None:
        """Write the HMMs as a versioned `.npz` file."""
        arrays = {name: getattr(self.tree, name) for name in _TREE_ARRAYS}
        arrays |= {"leaves": self.leaves, "pdf_phones": self.pdf_phones}
        _FORMAT.save(path, arrays | {"phones": pack_strings(self.phones)})

    @classmethod
    def load(cls, path: Path) -> "ChainHmms":
        """Read the file that `save` wrote, and check it."""
        with _FORMAT.open(path) as arrays:
            keys, targets, questions = (arrays[name] for name in _TREE_ARRAYS)
            leaves, owners = (arrays[name].astype(np.int32) for name in ("leaves", "pdf_phones"))
            tree = Tree(keys, targets, questions.astype(bool), 1)
            hmms = cls(unpack_strings(arrays["phones"]), tree, leaves, owners)
            is_whole = leaves.shape == (hmms.placed.pdfs, 2)
            if not (is_whole and 0 <= leaves.min() <= leaves.max() < len(owners)):
                raise ValueError("a leaf has no pdf")
            return hmms
