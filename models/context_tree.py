"""Kaldi's decision tree (`ContextDependency`), of any context width, in flat arrays."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Ints

LEAF = -2
"""The key of a leaf."""
PDF_CLASS = -1
"""The key of a question about the pdf class. Other keys are places in the context window."""
MAX_WIDTH = 16


@dataclass(frozen=True)
class ContextTree:
    """Maps a window of phones and a pdf class to a pdf.

    Node 0 is the root, and children follow their parents. A node looks up its key's value in a row
    of `answers`, and goes to that child. The last column is for all higher values.
    """

    width: int
    central: int
    keys: Ints
    """[nodes]"""
    questions: Ints
    """[nodes]: a row of `answers`; for a leaf, its pdf, or -1 if it has none."""
    first_children: Ints
    """[nodes]: where a node's children begin in `children`."""
    children: Ints
    answers: Ints
    """[questions, values]: which child to take."""

    def __post_init__(self) -> None:
        inner = np.flatnonzero(self.keys != LEAF)
        asked, first = self.questions[inner], self.first_children[inner]
        ends = np.append(first, len(self.children))
        if not (
            0 <= self.central < self.width <= MAX_WIDTH
            and LEAF <= self.keys.min() <= self.keys.max() < self.width
            and ((asked >= 0) & (asked < len(self.answers))).all()
            and ends[0] == 0 <= self.answers.min(initial=0)
            and (self.answers.max(axis=1, initial=0)[asked] < np.diff(ends)).all()
            and (self.children > np.repeat(inner, np.diff(ends))).all()
            and (self.children < len(self.keys)).all()
        ):
            raise ValueError("its nodes do not form a tree")

    @property
    def pdf_count(self) -> int:
        """One more than the highest pdf."""
        return int(self.questions[self.keys == LEAF].max()) + 1

    def pdfs(self, windows: Ints, classes: Ints) -> Ints:
        """Return the pdf, or -1, of each window [count, width] of phones and pdf class [count].

        Phone 0 stands for the edge of an utterance.
        """
        values = np.minimum(np.column_stack([windows, classes]), self.answers.shape[1] - 1)
        nodes, rows = np.zeros(len(values), np.int64), np.arange(len(values))
        while len(rows := rows[self.keys[nodes[rows]] != LEAF]):
            at = nodes[rows]
            answers = self.answers[self.questions[at], values[rows, self.keys[at]]]
            nodes[rows] = self.children[self.first_children[at] + answers]
        return self.questions[nodes]
