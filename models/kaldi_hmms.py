"""The phones, tree and transitions of a Kaldi or MFA model, in the terms of our lexicons."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._ragged import ranges, row_of
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Arrays, Floats, Ints
from latticework.errors import ModelError
from latticework.models.context_tree import ContextTree
from latticework.models.hmm import GARBAGE, PAUSE, POSITIONS, RESERVED_PHONES, SILENCE
from latticework.models.transitions import PhoneHmms, TransitionModel

SUFFIXES = ("_B", "_I", "_E", "_S")
"""Kaldi's marks of a phone's place in its word, in the order of `Position`."""
EDGE = -1
"""In place of a tagged phone, the context beyond either end of an utterance."""

_FORMAT = Format("set of Kaldi's HMMs", 1, ModelError, "Restore the model, or import it again.")
_MAX_STATES = 16
_SPEECH = len(RESERVED_PHONES)


@dataclass(frozen=True, eq=False)
class KaldiHmms:
    """Maps tagged phones in context to HMMs of any shape.

    A tied state is a row of the transition model's `tuples`: an HMM state with its own transition
    probabilities. Kaldi may use one pdf for several states of a phone, or for silence and garbage.
    Such a pdf has copies here, after Kaldi's own, so that a pdf tells its HMM state, and garbage
    can be scored apart.
    """

    phones: tuple[str, ...]
    transitions: TransitionModel
    tree: ContextTree
    ids: Ints
    """[tagged phones]: the transition model's number for each."""
    tree_ids: Ints
    """[tagged phones]: the tree's number for each. It differs where garbage copies silence."""
    owners: Ints
    """[the transition model's phones]: the phone that each is a variant of."""

    def __post_init__(self) -> None:
        hmms, model = self.transitions.hmms, self.transitions
        asked = self.tree.keys[self.tree.keys >= 0] - self.tree.central
        if (np.abs(asked) > 1).any():
            raise ValueError("its tree looks further than the neighbouring phones")
        if hmms.sizes.max() > _MAX_STATES:
            raise ValueError(f"a phone has over {_MAX_STATES} states")
        if (np.delete(hmms.classes, hmms.state_offsets[1:] - 1, axis=0) < 0).any():
            raise ValueError("an HMM has an inner state with no pdf")
        if ((model.targets == 0) & (model.states > 0)).any():
            raise ValueError("an HMM returns to its first state")
        if not (
            self.phones[:_SPEECH] == RESERVED_PHONES
            and self.ids.shape == self.tree_ids.shape == (POSITIONS * len(self.phones),)
            and self.owners.shape == hmms.sizes.shape
            and 0 <= self.owners.min() <= self.owners.max() < len(self.phones)
            and min(hmms.sizes[self.ids].min(), self.ids.min(), self.tree_ids.min()) > 0
            and np.isfinite(model.log_probs).all()
        ):
            raise ValueError("its phones, tree and transitions disagree")

    @classmethod
    def of(
        cls,
        transitions: TransitionModel,
        tree: ContextTree,
        symbols: Mapping[int, str],
        silence: str,
        garbage: str | None,
    ) -> "KaldiHmms":
        """Name the phones by `phones.txt`. Without a `garbage` phone, one is copied from silence.

        Raise `ValueError` if the parts disagree, or our graphs cannot hold them.
        """
        used = np.flatnonzero(transitions.hmms.sizes).tolist()
        if missing := [number for number in used if number not in symbols]:
            raise ValueError(f"its phone {missing[0]} is not in phones.txt")
        numbers = {symbols[number]: number for number in used}
        bases = {name: base_phone(name, numbers) for name in numbers}
        if silence not in bases.values():
            raise ValueError(f"it has no silence phone '{silence}'")
        garbage = garbage if garbage in bases.values() and garbage != silence else None
        reserved = {name: n for n, name in enumerate(RESERVED_PHONES)}
        special = {b: reserved[b.upper()] for b in bases.values() if b.upper() in reserved}
        special |= {silence: SILENCE} | ({garbage: GARBAGE} if garbage else {})
        speech = [base for base in dict.fromkeys(bases.values()) if base not in special]
        index = special | {base: n for n, base in enumerate(speech, _SPEECH)}
        owners = np.zeros(len(transitions.hmms.sizes), np.int64)
        owners[used] = [index[bases[symbols[number]]] for number in used]
        spelled = (silence, garbage or silence, *speech)
        tree_ids = np.array(
            [numbers.get(b + s) or numbers.get(b, 0) for b in spelled for s in SUFFIXES]
        )
        tree_ids[PAUSE] = numbers.get(silence, tree_ids[PAUSE])
        ids = tree_ids.copy()
        if not garbage:
            slots = slice(GARBAGE * POSITIONS, _SPEECH * POSITIONS)
            tree_ids[slots], ids[slots] = ids[PAUSE], len(owners)
            transitions, owners = _with_copy(transitions, ids[PAUSE]), np.append(owners, GARBAGE)
        hmms = cls((*RESERVED_PHONES, *speech), transitions, tree, ids, tree_ids, owners)
        tagged = np.arange(len(ids))
        hmms.tied_states(np.full_like(tagged, PAUSE), tagged, np.full_like(tagged, EDGE))
        return hmms

    @property
    def pdfs(self) -> int:
        """The number of pdfs, with the copies."""
        return len(self.pdf_sources)

    @property
    def pdf_sources(self) -> Ints:
        """[pdfs]: Kaldi's pdf that each is, or is a copy of."""
        return self._pdfs[1]

    @property
    def state_pdfs(self) -> Ints:
        """[tied states, 2]: the pdf of a state's first frame, and that of its self-loop."""
        return self._pdfs[0]

    @cached_property
    def state_phones(self) -> Ints:
        """[tied states]: the phone of each."""
        return self.owners[self.transitions.tuples[:, 0]]

    @cached_property
    def pdf_phones(self) -> Ints:
        """[pdfs]: a phone that uses each. Only phones of speech share pdfs."""
        phones = np.full(self.pdfs, len(self.phones) - 1)
        phones[self.state_pdfs] = self.state_phones[:, None]
        return phones

    @cached_property
    def loop_probabilities(self) -> Floats:
        """[tied states]: the probability of staying for another frame, which may be zero."""
        model = self.transitions
        loops = np.exp(model.log_probs) * model.self_loops
        return np.minimum(np.bincount(row_of(np.diff(model.first_ids)), loops[1:]), 1 - 1e-6)

    @cached_property
    def branch_costs(self) -> Floats:
        """[tied states, states + 1]: the cost of each next HMM state, given that a state is left.

        The last column is for the end of the phone. The cost is infinite without a transition.
        """
        model, states = self.transitions, int(self.transitions.hmms.sizes.max())
        ids = 1 + np.flatnonzero(~model.self_loops[1:])
        rows = row_of(np.diff(model.first_ids))[ids - 1]
        costs = np.full((len(model.tuples), states + 1), np.inf, np.float32)
        columns = np.where(model.ends_phone[ids], states, model.targets[ids])
        costs[rows, columns] = np.log1p(-self.loop_probabilities[rows]) - model.log_probs[ids]
        return np.maximum(costs, 0)

    def tied_states(self, left: Ints, tagged: Ints, right: Ints) -> Ints:
        """Return the tied states [n, states] of tagged phones between tagged phones or `EDGE`.

        A phone with fewer states than the longest ends in -1.
        """
        tree, hmms, ids = self.tree, self.transitions.hmms, self.ids[tagged]
        windows = np.zeros((len(ids), tree.width + 2), np.int64)
        contexts = np.append(self.tree_ids, 0)[np.column_stack([left, tagged, right])]
        windows[:, tree.central : tree.central + 3] = contexts
        table = np.full((len(ids), self.branch_costs.shape[1] - 1), -1)
        rows, states = np.nonzero(np.arange(table.shape[1]) < hmms.sizes[ids][:, None])
        classes = hmms.classes[hmms.state_offsets[hmms.entries[ids[rows]]] + states]
        windows = windows[rows, 1:-1]
        forward = tree.pdfs(windows, classes[:, 0])
        loop = forward if np.array_equal(*classes.T) else tree.pdfs(windows, classes[:, 1])
        wanted, (keys, order) = self._key(ids[rows], states, forward, loop), self._sorted_keys
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        if (keys[places] != wanted).any():
            raise ValueError("its tree is not that of its transitions")
        table[rows, states] = order[places]
        return table

    def save(self, path: Path) -> None:
        """Write the HMMs as a versioned `.npz` file."""
        model, tree = self.transitions, self.tree
        arrays: Arrays = {"phones": pack_strings(self.phones), "log_probs": model.log_probs}
        arrays |= {"tuples": model.tuples, "ids": self.ids, "tree_ids": self.tree_ids}
        for part in (model.hmms, tree):
            arrays |= {f.name: np.asarray(getattr(part, f.name)) for f in fields(part)}
        _FORMAT.save(path, arrays | {"owners": self.owners})

    @classmethod
    def load(cls, path: Path) -> "KaldiHmms":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            hmms = PhoneHmms(*(arrays[f.name] for f in fields(PhoneHmms)))
            width, central, *nodes = (arrays[f.name] for f in fields(ContextTree))
            return cls(
                unpack_strings(arrays["phones"]),
                TransitionModel(hmms, arrays["tuples"], arrays["log_probs"]),
                ContextTree(int(width), int(central), *nodes),
                *(arrays[name] for name in ("ids", "tree_ids", "owners")),
            )

    def _key(self, phones: Ints, states: Ints, forward: Ints, loop: Ints) -> Ints:
        size = self.transitions.pdf_count + 1
        return ((phones * _MAX_STATES + states) * size + forward) * size + loop

    @cached_property
    def _sorted_keys(self) -> tuple[Ints, Ints]:
        order = np.argsort(keys := self._key(*self.transitions.tuples.T))
        return keys[order], order

    @cached_property
    def _pdfs(self) -> tuple[Ints, Ints]:
        tuples, count = self.transitions.tuples, self.transitions.pdf_count
        uses = np.minimum(self.state_phones, _SPEECH) * _MAX_STATES + tuples[:, 1]
        kinds = (_SPEECH + 1) * _MAX_STATES
        keys, places = np.unique(tuples[:, 2:] * kinds + uses[:, None], return_inverse=True)
        sources = keys // kinds
        is_copy = np.diff(sources, prepend=-1) == 0
        pdfs = np.where(is_copy, count + np.cumsum(is_copy) - 1, sources)
        return pdfs[places].reshape(-1, 2), np.append(np.arange(count), sources[is_copy])


def base_phone(name: str, names: Mapping[str, int]) -> str:
    """Return a phone's name without its mark of position, if `names` has it with all four."""
    marked = name.endswith(SUFFIXES) and all(name[:-2] + suffix in names for suffix in SUFFIXES)
    return name[:-2] if marked else name


def _with_copy(model: TransitionModel, phone: int) -> TransitionModel:
    """Return the transition model with one more phone, which is a copy of this one."""
    rows, entries = np.flatnonzero(model.tuples[:, 0] == phone), model.hmms.entries
    tuples = model.tuples[rows]
    tuples[:, 0] = len(entries)
    log_probs = model.log_probs[ranges(model.first_ids[rows], np.diff(model.first_ids)[rows])]
    return TransitionModel(
        replace(model.hmms, entries=np.append(entries, entries[phone])),
        np.concatenate([model.tuples, tuples]),
        np.append(model.log_probs, log_probs),
    )
