"""Recovers a lexicon and a decision tree from a finished graph, since Vosk's folders have neither.

A transition id names its phone, so a word's paths spell its pronunciations. Each leaf of Kaldi's
tree holds a set of left phones and a set of right phones, and the graph shows both.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.graphs.graph import Labels
from latticework.importers.kaldi.word_boundaries import NONWORD
from latticework.models.chain_pdfs import ChainPdfs
from latticework.models.hmm import GARBAGE, POSITIONS, RESERVED_PHONES, SILENCE, HmmSet, Key, Tree
from latticework.models.lexicon import Lexicon, Pronunciation
from latticework.models.symbols import Symbols
from latticework.models.transitions import TransitionModel

_POSITION_TAG = re.compile("_[BEIS]$")
_UNKNOWN_WORDS = ("[unk]", "<unk>")
_MAX_VARIANTS = 8


@dataclass(frozen=True)
class BasePhones:
    """The phones without their places in words. The first two are silence and garbage."""

    names: tuple[str, ...]
    numbers: Ints
    """[1 + highest phone]: the base phone of each of Kaldi's."""

    def relabelled(self, labels: Labels) -> Labels:
        """Return labels whose tagged phones have Kaldi's numbers, with these in their place."""
        phones, positions = np.divmod(np.maximum(labels.tagged, 0), POSITIONS)
        tagged = self.numbers[phones] * POSITIONS + positions
        return replace(labels, tagged=np.where(labels.tagged < 0, -1, tagged))


class Recovery:
    """What a survey of a graph shows. `places` and `labels` are those that it was read with."""

    def __init__(
        self,
        survey: _native.Survey,
        labels: Labels,
        places: Ints,
        words: Sequence[str],
        symbols: Symbols,
    ) -> None:
        self._labels, self._words = labels, words
        self._spelled, lengths, self._costs, tagged = survey.pronunciations()
        self._offsets, self._sounds = offsets_of(lengths), tagged // POSITIONS
        self._neighbours = survey.neighbours()
        self.phones = self._base_phones(places, symbols)

    def lexicon(self) -> Lexicon:
        """Return each word's pronunciations, the cheapest first. Silent words are left out."""
        sounds = np.array(self.phones.names, object)[self.phones.numbers[self._sounds]].tolist()
        offsets, spelled = self._offsets.tolist(), self._spelled.tolist()
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        for row in np.lexsort((self._costs, self._spelled)).tolist():
            word, phones = self._words[spelled[row]], tuple(sounds[offsets[row] : offsets[row + 1]])
            known = entries.get(word, ())
            is_silent = set(phones) == {RESERVED_PHONES[SILENCE]}
            if not (is_silent or phones in known or len(known) == _MAX_VARIANTS):
                entries[word] = (*known, phones)
        return Lexicon(entries)

    def first_word_costs(self) -> Floats:
        """Return about what each label costs at the start of a sentence, or infinity."""
        costs = np.full(len(self._words), np.inf, np.float32)
        np.minimum.at(costs, self._spelled, self._costs)
        return costs

    def chain_hmms(self, transitions: TransitionModel) -> tuple[HmmSet, ChainPdfs]:
        """Return the tree of a model whose phones have one state, and its leaves' pdfs.

        A context that the graph never has gets the phone's commonest HMM.
        """
        tagged, count = self.phones.relabelled(self._labels).tagged, len(self.phones.names)
        lefts, rights = self._context_scores(tagged // POSITIONS)
        builder = _TreeBuilder(count)

        def by_right(row: Ints, node: int) -> None:
            builder.split(Key.RIGHT, row, builder.leaf, node)

        def by_left(ids: Ints, chosen: Ints, node: int) -> None:
            scores = lefts[ids[chosen], :, None] + rights[ids[chosen], None, :]
            builder.split(Key.LEFT, ids[chosen][scores.argmax(axis=0)], by_right, node)

        for phone in range(count):
            ids = np.flatnonzero(tagged // POSITIONS == phone)
            ids = ids if len(ids) else np.flatnonzero(tagged // POSITIONS == SILENCE)
            placed = tagged[ids] % POSITIONS == np.arange(POSITIONS)[:, None]
            placed[~placed.any(axis=1)] = True
            builder.split(Key.POSITION, placed, partial(by_left, ids), phone)

        rows = np.searchsorted(transitions.first_ids, builder.leaves, side="right") - 1
        # Of the phones that share a pdf, silence and then garbage name it.
        pdf_phones = np.full(transitions.pdf_count, count - 1)
        np.minimum.at(pdf_phones, transitions.pdfs[1:], self.phones.numbers[transitions.phones[1:]])
        pdfs = ChainPdfs(transitions.tuples[rows, 2:].astype(np.int32), pdf_phones.astype(np.int32))
        return HmmSet.of(self.phones.names, builder.tree()), pdfs

    def _context_scores(self, phones: Ints) -> tuple[Floats, Floats]:
        """Return how well each transition id fits each left phone, and each right phone.

        If the left phone always decides, as in most chain models, there is one right context.
        """
        earlier, later, counts = self._neighbours
        lefts, rights = np.zeros((2, len(phones), len(self.phones.names)), np.float32)
        np.add.at(lefts, (later, phones[earlier]), counts)
        rights[earlier, phones[later]] = 2
        tagged = self._labels.tagged.astype(np.int64)
        contexts = tagged[earlier] << 32
        if len(np.unique(contexts | tagged[later])) == len(np.unique(contexts | later)):
            rights = 0 * rights[:, :1]
        totals = lefts.sum(axis=1, keepdims=True)
        # Having the context counts most, and counts break ties.
        return np.where(lefts > 0, 4 + np.log1p(lefts) / 32, np.log1p(totals) / 32), rights

    def _base_phones(self, places: Ints, symbols: Symbols) -> BasePhones:
        """Join the variants of each phone. Without names, those are runs of different places."""
        groups: dict[str, list[int]] = {}
        name = ""
        for phone in np.unique(self._labels.tagged[self._labels.tagged >= 0] // POSITIONS).tolist():
            if phone in symbols:
                name = _POSITION_TAG.sub("", symbols[phone]) or symbols[phone]
            elif not name or places[phone] == NONWORD or places[phone] in places[groups[name]]:
                name = f"P{phone}"
            groups.setdefault(name, []).append(phone)
        used = set((self._labels.tagged[self._neighbours[1]] // POSITIONS).tolist())
        noises = [name for name, phones in groups.items() if NONWORD in places[phones]]
        pausing = (n for n in noises if any(places[p] == NONWORD and p in used for p in groups[n]))
        silence = next(pausing, [*noises, *groups][0])
        unknown = [n for n, word in enumerate(self._words) if word.lower() in _UNKNOWN_WORDS]
        heard = set(self._sounds[self._offsets[:-1][np.isin(self._spelled, unknown)]].tolist())
        others = sorted(
            set(noises) - {silence}, key=lambda n: (heard.isdisjoint(groups[n]), groups[n])
        )
        numbers = np.zeros(len(places), np.int32)
        numbers[groups.pop(silence)] = SILENCE
        numbers[groups.pop(others[0]) if others else []] = GARBAGE
        for number, phones in enumerate(groups.values(), len(RESERVED_PHONES)):
            numbers[phones] = number
        names = (f"{name}#" if name in RESERVED_PHONES else name for name in groups)
        return BasePhones((*RESERVED_PHONES, *names), numbers)


class _TreeBuilder:
    """Builds a `Tree` out of lists of questions, each of which parts off one group of values."""

    def __init__(self, phones: int) -> None:
        self._width = max(phones, POSITIONS)
        self._nodes: list[tuple[int, int, Ints | None]] = [(-1, 0, None)] * phones
        self.leaves: list[int] = []

    def split(self, key: Key, rows: Ints, fill: Callable[[Ints, int], None], node: int) -> None:
        """Give each distinct row a node below `node`, for `fill`. A row's index is its value."""
        groups: dict[bytes, list[int]] = {}
        for value, row in enumerate(rows):
            groups.setdefault(row.tobytes(), []).append(value)
        *parted, rest = sorted(groups.values(), key=len)
        for values in parted:
            child = len(self._nodes)
            self._nodes[node] = key, child, np.array(values)
            self._nodes += [(-1, 0, None)] * 2
            fill(rows[values[0]], child)
            node = child + 1
        fill(rows[rest[0]], node)

    def leaf(self, value: Ints, node: int) -> None:
        """Make a node a leaf, and add its value to `leaves`."""
        self._nodes[node] = -1, len(self.leaves), None
        self.leaves.append(int(value))

    def tree(self) -> Tree:
        """Return the tree, in which each phone has one state."""
        questions = np.zeros((len(self._nodes), self._width), bool)
        for node, (_, _, values) in enumerate(self._nodes):
            if values is not None:
                questions[node, values] = True
        keys, targets = np.array([node[:2] for node in self._nodes], np.int32).T.copy()
        return Tree(keys, targets, questions, 1)
