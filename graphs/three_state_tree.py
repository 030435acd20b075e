"""Kaldi's tree as one of ours, for the search that expands phones as it goes.

That search takes three states in a row, and knows its neighbours without their places in words. So
this is an approximation: a longer HMM keeps its first, middle and last states, and none skips.
"""

import numpy as np

from latticework._types import Flags, Ints
from latticework.models.context_tree import LEAF, PDF_CLASS
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, STATES, Key, Position, Tree
from latticework.models.kaldi_hmms import KaldiHmms


def three_state_tree(hmms: KaldiHmms) -> Tree:
    """Return a tree that asks for the position in the word, and then what Kaldi's tree asks."""
    builder = _Builder(hmms)
    for phone in range(len(hmms.phones)):
        for index in range(STATES):
            node = phone * STATES + index
            for position in Position:
                leaf = node
                if position != Position.ALONE:
                    leaf, node = builder.ask(node, Key.POSITION, builder.values == position)
                builder.copy(leaf, phone * POSITIONS + position, index)
    keys, targets, questions = zip(*builder.nodes, strict=True)
    return Tree(np.array(keys, np.int32), np.array(targets, np.int32), np.array(questions))


class _Builder:
    def __init__(self, hmms: KaldiHmms) -> None:
        self._hmms, self.values = hmms, np.arange(max(len(hmms.phones), POSITIONS))
        self._leaf = self.values < 0
        self.nodes = [(-1, 0, self._leaf)] * (len(hmms.phones) * STATES)
        rows = zip(hmms.transitions.tuples[:, :3].tolist(), hmms.state_pdfs[:, 0], strict=True)
        self._pdfs = {tuple(row): int(pdf) for row, pdf in rows}

    def ask(self, node: int, key: Key, question: Flags) -> tuple[int, int]:
        """Make a node a question, and return its new nodes for yes and for no."""
        self.nodes[node] = key, (yes := len(self.nodes)), question
        self.nodes += [(-1, 0, self._leaf)] * 2
        return yes, yes + 1

    def copy(self, root: int, tagged: int, index: int) -> None:
        """Copy below `root` the questions on neighbours for one state of a tagged phone."""
        hmms, tree, shapes = self._hmms, self._hmms.tree, self._hmms.transitions.hmms
        phone, position, last = int(hmms.ids[tagged]), tagged % POSITIONS, tree.answers.shape[1] - 1
        state = index * (int(shapes.sizes[phone]) - 1) // (STATES - 1)
        pdf_class = shapes.classes[shapes.state_offsets[shapes.entries[phone]] + state, 0]
        known = {PDF_CLASS: pdf_class, tree.central: hmms.tree_ids[tagged]}
        begins, ends = position in (Position.BEGIN, Position.ALONE), position >= Position.END
        sides = {
            tree.central - 1: (Key.LEFT, self._ids(Position.END if begins else Position.INSIDE)),
            tree.central + 1: (Key.RIGHT, self._ids(Position.BEGIN if ends else Position.INSIDE)),
        }
        waiting = [(root, 0)]
        while waiting:
            node, source = waiting.pop()
            key, question = int(tree.keys[source]), int(tree.questions[source])
            if key == LEAF:  # one that no context reaches may have no pdf
                self.nodes[node] = -1, self._pdfs.get((phone, state, question), 0), self._leaf
                continue
            children = tree.children[tree.first_children[source] :]
            if key in known:
                waiting.append((node, children[tree.answers[question, min(known[key], last)]]))
                continue
            answers = tree.answers[question, np.minimum(sides[key][1], last)]
            *others, final = sorted(set(answers.tolist()))
            for answer in others:
                yes, node = self.ask(node, sides[key][0], answers == answer)
                waiting.append((yes, children[answer]))
            waiting.append((node, children[final]))

    def _ids(self, position: Position) -> Ints:
        """Return the tree's number for each phone, as a neighbour in this position."""
        tagged = np.where(self.values == SILENCE, PAUSE, self.values * POSITIONS + position)
        return self._hmms.tree_ids.take(tagged, mode="clip")
