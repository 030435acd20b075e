"""Three-state phone HMMs whose states are tied by decision trees."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Flags, Floats, Ints
from latticework.errors import ModelError

STATES = 3
SILENCE, GARBAGE = 0, 1
"""The first two phones of every model: silence, and any word that the lexicon lacks."""
RESERVED_PHONES = ("SIL", "SPN")
MAX_PHONES = 1000

_FORMAT = Format("set of HMMs", 1, ModelError, "Restore the model, or train it again.")


class Position(IntEnum):
    """Where a phone stands in its word. A tagged phone is `phone * len(Position) + position`."""

    BEGIN = 0
    INSIDE = 1
    END = 2
    ALONE = 3


POSITIONS = len(Position)
PAUSE = SILENCE * POSITIONS + Position.ALONE
"""The tagged phone of optional silence. No word is pronounced so."""


class Key(IntEnum):
    """What a tree's question is about."""

    LEFT = 0
    RIGHT = 1
    POSITION = 2


@dataclass(frozen=True)
class Tree:
    """One tree for each phone and state, rooted at node `phone * STATES + state`.

    An inner node sends a context whose value for `keys[node]` is in `questions[node]` to node
    `targets[node]`, and any other to the node after that. A leaf has key -1, and its target is a
    pdf.
    """

    keys: Ints
    targets: Ints
    questions: Flags

    @classmethod
    def untied(cls, phones: int) -> "Tree":
        """Monophones: one pdf for each state of each phone."""
        roots = phones * STATES
        questions = np.zeros((roots, max(phones, POSITIONS)), bool)
        return cls(np.full(roots, -1, np.int32), np.arange(roots, dtype=np.int32), questions)

    def pdfs(self, left: Ints, tagged: Ints, right: Ints) -> Ints:
        """The pdfs [n, STATES] of tagged phones between their neighbours."""
        contexts = np.stack([left, right, tagged % POSITIONS])
        nodes = (tagged[:, None] // POSITIONS * STATES + np.arange(STATES)).ravel()
        inner = np.arange(len(nodes))
        while len(inner := inner[self.keys[nodes[inner]] >= 0]):
            at = nodes[inner]
            answers = self.questions[at, contexts[self.keys[at], inner // STATES]]
            nodes[inner] = self.targets[at] + ~answers
        return self.targets.take(nodes).reshape(-1, STATES)


@dataclass(frozen=True)
class HmmSet:
    phones: tuple[str, ...]
    tree: Tree
    loop_probabilities: Floats
    """For each pdf, the probability of staying for another frame."""

    def __post_init__(self) -> None:
        keys, targets = self.tree.keys, self.tree.targets
        inner = np.flatnonzero(keys >= 0)
        children = np.sort(np.concatenate([targets[inner], targets[inner] + 1]))
        if not (
            self.phones[:2] == RESERVED_PHONES
            and self.tree.questions.shape == (len(keys), max(len(self.phones), POSITIONS))
            and keys.max() < len(Key)
            and (targets[inner] > inner).all()
            and np.array_equal(children, np.arange(len(self.phones) * STATES, len(keys)))
            and np.array_equal(np.sort(targets[keys < 0]), np.arange(self.pdfs))
            and ((self.loop_probabilities > 0) & (self.loop_probabilities < 1)).all()
        ):
            raise ValueError("the phones, tree and transitions disagree")

    @classmethod
    def of(cls, phones: tuple[str, ...], tree: Tree) -> "HmmSet":
        """With transitions that are yet to be trained."""
        return cls(phones, tree, np.full(np.count_nonzero(tree.keys < 0), 0.5, np.float32))

    @property
    def pdfs(self) -> int:
        return len(self.loop_probabilities)

    @cached_property
    def pdf_roots(self) -> Ints:
        """For each pdf, `phone * STATES + state`."""
        keys, targets = self.tree.keys, self.tree.targets
        inner, leaves = np.flatnonzero(keys >= 0), np.flatnonzero(keys < 0)
        ancestors = np.arange(len(keys))
        ancestors[targets[inner]] = ancestors[targets[inner] + 1] = inner
        while not np.array_equal(higher := ancestors[ancestors], ancestors):
            ancestors = higher
        return ancestors[leaves[np.argsort(targets[leaves])]]

    @cached_property
    def is_speech(self) -> Flags:
        """For each pdf: whether it is of neither silence nor garbage."""
        return self.pdf_roots >= len(RESERVED_PHONES) * STATES

    def save(self, path: Path) -> None:
        arrays = {"phones": pack_strings(self.phones), "loops": self.loop_probabilities}
        _FORMAT.save(path, arrays | vars(self.tree))

    @classmethod
    def load(cls, path: Path) -> "HmmSet":
        with _FORMAT.open(path) as arrays:
            tree = Tree(arrays["keys"], arrays["targets"], arrays["questions"].astype(bool))
            return cls(unpack_strings(arrays["phones"]), tree, arrays["loops"])
