"""Recovers a lexicon and a decision tree from a finished graph, since Vosk's folders have neither.

A transition id names its phone, so a word's paths spell its pronunciations. Each leaf of Kaldi's
tree holds a set of left phones and a set of right phones, and the graph shows both.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints
from latticework.graphs.graph import Labels
from latticework.importers.kaldi.word_boundaries import NONWORD
from latticework.models.chain_hmms import ChainHmms, placed_phones
from latticework.models.hmm import GARBAGE, POSITIONS, RESERVED_PHONES, SILENCE, Key, Tree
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

    def chain_hmms(self, transitions: TransitionModel) -> ChainHmms:
        """Return the tree of a model whose phones have one state, and its leaves' pdfs.

        The start of an utterance counts as silence. For a context that the graph never has, the
        same phone in another place stands in, and else the commonest context does.
        """
        tagged, names = self.phones.relabelled(self._labels).tagged, self.phones.names
        phones = np.where(tagged < 0, SILENCE, placed_phones(tagged))
        bases = np.append([SILENCE, GARBAGE], np.arange(len(names)).repeat(POSITIONS))
        earlier, later, counts = self._neighbours
        lefts, rights = np.zeros((2, len(tagged), len(bases)), bool)
        lefts[later, phones[earlier]] = True
        # If the left phone always decides, as in most chain models, the right one is not asked.
        kaldis = self._labels.tagged.astype(np.int64)
        contexts = kaldis[earlier] << 32
        if len(np.unique(contexts | kaldis[later])) < len(np.unique(contexts | later)):
            rights[earlier, phones[later]] = True
        shares = np.bincount(later, counts, len(tagged)) / (1 + counts.sum(dtype=float))

        def scores(seen: Flags) -> Floats:
            """Return how well each candidate fits each context [contexts, candidates]."""
            similar = np.zeros((len(names), len(seen)), bool)
            np.logical_or.at(similar, bases, seen.T)
            return np.asarray(np.add(seen.T, similar[bases], dtype=float))

        def by_right(ids: Ints, fits: Floats, row: Floats, node: int) -> None:
            builder.split(Key.RIGHT, ids[(row + fits).argmax(axis=1)], builder.leaf, node)

        builder, speech = _TreeBuilder(len(bases)), tagged // POSITIONS
        for phone, base in enumerate(bases.tolist()):
            choices = (tagged >= 0) & (phones == phone), speech == base, speech == SILENCE
            ids = np.flatnonzero(next(filter(np.any, choices)))
            fill = partial(by_right, ids, scores(rights[ids]) + shares[ids])
            builder.split(Key.LEFT, 3 * scores(lefts[ids]), fill, phone)

        rows = np.searchsorted(transitions.first_ids, builder.leaves, side="right") - 1
        # Of the phones that share a pdf, silence and then garbage name it.
        owners = np.full(transitions.pdf_count, len(names) - 1, np.int32)
        np.minimum.at(owners, transitions.pdfs[1:], self.phones.numbers[transitions.phones[1:]])
        return ChainHmms(
            names, builder.tree(), transitions.tuples[rows, 2:].astype(np.int32), owners
        )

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

    def split(
        self, key: Key, rows: NDArray[Any], fill: Callable[[Any, int], None], node: int
    ) -> None:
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
