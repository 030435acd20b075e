"""Left-to-right phone HMMs, whose states are tied by phonetic decision trees."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Flags, Floats, Ints
from latticework.errors import ModelError

STATES = 3
"""The states of a phone in the HMMs that we train. Decoding takes any number."""
SILENCE, GARBAGE = 0, 1
"""The first two phones of every model: silence, and any word that the lexicon lacks."""
RESERVED_PHONES = ("SIL", "SPN")
MAX_PHONES = 1000

_FORMAT = Format("set of HMMs", 1, ModelError, "Restore the model, or train it again.")
_TREE_ARRAYS = ("keys", "targets", "questions")


class Position(IntEnum):
    """Where a phone stands in its word. A tagged phone is `phone * len(Position) + position`."""

    BEGIN = 0
    INSIDE = 1
    END = 2
    ALONE = 3


POSITIONS = len(Position)
PAUSE = SILENCE * POSITIONS + Position.ALONE
"""The tagged phone of optional silence. No word has it in its pronunciation."""


class Key(IntEnum):
    """What a tree's question is about."""

    LEFT = 0
    RIGHT = 1
    POSITION = 2


@dataclass(frozen=True)
class Tree:
    """One tree for each phone and state, rooted at node `phone * states + state`.

    An inner node sends a context whose value for `keys[node]` is in `questions[node]` to node
    `targets[node]`, and any other to the node after that. A leaf has key -1, and its target is a
    pdf.
    """

    keys: Ints
    targets: Ints
    questions: Flags
    states: int = STATES
    """The number of HMM states in each phone."""

    @classmethod
    def untied(cls, phones: int, states: int = STATES) -> "Tree":
        """Return the trees of monophones: one pdf for each state of each phone."""
        roots = np.arange(phones * states, dtype=np.int32)
        questions = np.zeros((len(roots), max(phones, POSITIONS)), bool)
        return cls(np.full_like(roots, -1), roots, questions, states)

    def pdfs(self, left: Ints, tagged: Ints, right: Ints) -> Ints:
        """Return the pdfs [n, states] of tagged phones between their left and right phones."""
        contexts = np.stack([left, right, tagged % POSITIONS])
        nodes = (tagged[:, None] // POSITIONS * self.states + np.arange(self.states)).ravel()
        inner = np.arange(len(nodes))
        while len(inner := inner[self.keys[nodes[inner]] >= 0]):
            at = nodes[inner]
            answers = self.questions[at, contexts[self.keys[at], inner // self.states]]
            nodes[inner] = self.targets[at] + ~answers
        return self.targets.take(nodes).reshape(-1, self.states)


@dataclass(frozen=True)
class HmmSet:
    """The phones, the decision tree and the transition probabilities of an acoustic model."""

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
            and np.array_equal(children, np.arange(len(self.phones) * self.tree.states, len(keys)))
            and np.array_equal(np.sort(targets[keys < 0]), np.arange(self.pdfs))
            and ((self.loop_probabilities > 0) & (self.loop_probabilities < 1)).all()
        ):
            raise ValueError("the phones, tree and transitions disagree")

    @classmethod
    def of(cls, phones: tuple[str, ...], tree: Tree) -> "HmmSet":
        """Return HMMs whose transitions are untrained: each state stays or leaves evenly."""
        return cls(phones, tree, np.full(np.count_nonzero(tree.keys < 0), 0.5, np.float32))

    @property
    def pdfs(self) -> int:
        """The number of tied states."""
        return len(self.loop_probabilities)

    @cached_property
    def pdf_roots(self) -> Ints:
        """For each pdf, the root of its tree: `phone * states + state`."""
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
        return self.pdf_roots >= len(RESERVED_PHONES) * self.tree.states

    def save(self, path: Path) -> None:
        """Write the HMMs as a versioned `.npz` file."""
        arrays = {"phones": pack_strings(self.phones), "loops": self.loop_probabilities}
        _FORMAT.save(path, arrays | {name: getattr(self.tree, name) for name in _TREE_ARRAYS})

    @classmethod
    def load(cls, path: Path) -> "HmmSet":
        """Read the file that `save` wrote. The number of roots tells the states of a phone."""
        with _FORMAT.open(path) as arrays:
            keys, targets, questions = (arrays[name] for name in _TREE_ARRAYS)
            phones, roots = unpack_strings(arrays["phones"]), len(keys) - 2 * int((keys >= 0).sum())
            tree = Tree(keys, targets, questions.astype(bool), roots // len(phones))
            return cls(phones, tree, arrays["loops"])
