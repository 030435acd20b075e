"""Kaldi's transition model: phone HMMs of any shape, and what each transition id means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Floats, Ints

MAX_TRANSITIONS = 1 << 24


@dataclass(frozen=True)
class PhoneHmms:
    """Kaldi's `HmmTopology`. An entry is an HMM that some phones share; its last state is final."""

    entries: Ints
    """[1 + highest phone]: each phone's entry, or -1."""
    state_offsets: Ints
    """[entries + 1]: where each entry's states begin."""
    classes: Ints
    """[states, 2]: the pdf classes of forward transitions and of the self-loop, or -1."""
    arc_offsets: Ints
    """[states + 1]: where each state's transitions begin."""
    targets: Ints
    """[arcs]: the state that a transition leads to, counted within its entry."""

    def __post_init__(self) -> None:
        sizes, degrees = np.diff(self.state_offsets), np.diff(self.arc_offsets)
        if not (
            len(sizes)
            and sizes.min() > 1
            and self.state_offsets[0] == self.arc_offsets[0] == 0
            and self.classes.shape == (self.state_offsets[-1], 2) == (len(degrees), 2)
            and degrees.min() >= 0
            and self.arc_offsets[-1] == len(self.targets)
            and ((self.targets >= 0) & (self.targets < sizes[row_of(sizes)][row_of(degrees)])).all()
            and -1 <= self.entries.min() <= self.entries.max() < len(sizes)
        ):
            raise ValueError("its topology is not valid")

    @cached_property
    def sizes(self) -> Ints:
        """[1 + highest phone]: each phone's number of states before the final one, or 0."""
        return np.where(self.entries < 0, 0, np.diff(self.state_offsets)[self.entries] - 1)


@dataclass(frozen=True)
class TransitionModel:
    """Numbers the transitions of every (phone, HMM state, pdfs) from 1, as Kaldi does.

    Its properties are arrays [1 + transitions] by transition id. Id 0 is epsilon.
    """

    hmms: PhoneHmms
    tuples: Ints
    """[transition states, 4]: the phone, HMM state, forward pdf and self-loop pdf."""
    log_probs: Floats

    def __post_init__(self) -> None:
        phones, states, sizes = self.tuples[:, 0], self.tuples[:, 1], self.hmms.sizes
        if not len(phones) or self.tuples.min() < 0 or phones.max() >= len(sizes):
            raise ValueError("a transition has no phone or no pdf")
        if (states >= sizes[phones]).any() or self.first_ids[-1] != len(self.log_probs):
            raise ValueError("its transitions and its topology disagree")
        if len(self.log_probs) > MAX_TRANSITIONS or self.tuples.max() > MAX_TRANSITIONS:
            raise ValueError("it has too many transitions")

    @property
    def pdf_count(self) -> int:
        """One more than the highest pdf."""
        return int(self.tuples[:, 2:].max()) + 1

    @cached_property
    def first_ids(self) -> Ints:
        """[transition states + 1]: the first transition id of each row of `tuples`."""
        return 1 + offsets_of(np.diff(self.hmms.arc_offsets)[self._topology_states])

    @cached_property
    def phones(self) -> Ints:
        """The phone of each transition id, as in `phones.txt`; 0 for id 0."""
        return np.append(0, self.tuples[self._rows, 0])

    @cached_property
    def states(self) -> Ints:
        """The HMM state that each transition leaves; -1 for id 0."""
        return np.append(-1, self.tuples[self._rows, 1])

    @cached_property
    def targets(self) -> Ints:
        """The HMM state that each transition leads to; -2 for id 0."""
        arcs = ranges(self.hmms.arc_offsets[self._topology_states], np.diff(self.first_ids))
        return np.append(-2, self.hmms.targets[arcs])

    @cached_property
    def self_loops(self) -> Ints:
        """Whether each transition is a self-loop."""
        return np.equal(self.targets, self.states)

    @cached_property
    def ends_phone(self) -> Ints:
        """Whether each transition leads to the final state.

        In Kaldi's graphs a state's self-loops come after its forward transition, so self-loops
        of the same phone may follow.
        """
        return np.equal(self.targets, self.hmms.sizes[self.phones])

    @cached_property
    def pdfs(self) -> Ints:
        """The pdf of each transition id; 0 for id 0."""
        return np.append(0, self.tuples[self._rows, 2 + self.self_loops[1:]])

    @cached_property
    def _topology_states(self) -> Ints:
        return self.hmms.state_offsets[self.hmms.entries[self.tuples[:, 0]]] + self.tuples[:, 1]

    @cached_property
    def _rows(self) -> Ints:
        return row_of(np.diff(self.first_ids))
