"""A compiled inverse text normalisation (ITN) grammar, which is applied without OpenFst.

It is a transducer from words to characters. Its source is `training/text/number_rules.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from latticework import _native
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.models.parts import BUNDLED

ENGLISH = BUNDLED / "numbers" / "en.npz"
OTHER = "<other>"
"""The input symbol of any word that no rule names."""
COPY, SPACE, END = "=", "_", ";"
"""The outputs that end a word: one left as it is, one inside a number, and a number's last."""

_FORMAT = Format("number grammar", 1, ModelError, "Install Latticework again.")
_COLUMNS = ("offsets", "ilabel", "olabel", "target", "cost", "finals")


class Rewrite(NamedTuple):
    """One written word, which replaces the spoken words from `start` up to `stop`."""

    start: int
    stop: int
    text: str
    is_last: bool
    """False if the number goes on, as it does after the `3.5` of `3.5 million`."""


@dataclass(frozen=True)
class NumberGrammar:
    """A transducer whose arcs are sorted by state, and then by input label."""

    words: tuple[str, ...]
    """The input symbols. An output label is a code point."""
    start: int
    offsets: Ints
    """[states + 1]: where each state's arcs begin."""
    ilabel: Ints
    olabel: Ints
    target: Ints
    cost: Floats
    finals: Floats

    @classmethod
    def of(cls, fst: ArrayFst, words: tuple[str, ...]) -> "NumberGrammar":
        """Sort a transducer's arcs."""
        arcs = fst.arcs.take(np.lexsort((fst.arcs.ilabel, fst.arcs.source)))
        offsets = np.searchsorted(arcs.source, np.arange(fst.states + 1)).astype(np.int32)
        columns = arcs.ilabel, arcs.olabel, arcs.target, arcs.cost
        return cls(words, fst.start, offsets, *columns, fst.finals)

    @classmethod
    def load(cls, path: Path) -> "NumberGrammar":
        """Read a grammar that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            columns = (arrays[name] for name in _COLUMNS)
            return cls(unpack_strings(arrays["words"]), int(arrays["start"]), *columns)

    def save(self, path: Path) -> None:
        """Write the grammar as `.npz`."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        head = {"words": pack_strings(self.words), "start": np.array(self.start)}
        _FORMAT.save(path, head | columns)

    @cached_property
    def labels(self) -> dict[str, int]:
        """The input label of each word that a rule names."""
        return {word: label for label, word in enumerate(self.words) if label}

    def rewrites(self, words: Sequence[str]) -> Iterator[Rewrite]:
        """Yield, in order, the written words of the numbers among lower-case spoken words."""
        other = self.labels[OTHER]
        labels = np.array([self.labels.get(word, other) for word in words], np.int32)
        arcs = self.offsets, self.ilabel, self.target, self.cost
        path = _native.transduce(self.start, *arcs, self.finals, labels)
        output, words_read = self.olabel[path], np.cumsum(self.ilabel[path] > 0)
        ends = np.flatnonzero(np.isin(output, [ord(COPY), ord(SPACE), ord(END)]))
        begins, bounds = np.append(0, ends + 1), np.append(0, words_read[ends])
        for n in np.flatnonzero(output[ends] != ord(COPY)):
            text = "".join(map(chr, filter(None, output[begins[n] : ends[n]])))
            yield Rewrite(int(bounds[n]), int(bounds[n + 1]), text, chr(output[ends[n]]) == END)


@cache
def english_grammar() -> NumberGrammar:
    """Return the bundled English grammar."""
    return NumberGrammar.load(ENGLISH)
