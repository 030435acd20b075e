"""Text as one array of word ids, for estimating and testing language models."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._text import text_blocks
from latticework._types import Ints, PathLike
from latticework.errors import InputError
from latticework.models.lm.interface import MARKERS, SENTENCE_END, SENTENCE_START

START, END = MARKERS.index(SENTENCE_START), MARKERS.index(SENTENCE_END)
_BLOCK_TOKENS = 1 << 21


@dataclass(frozen=True)
class Sentences:
    """A text as word ids, with its vocabulary."""

    vocabulary: tuple[str, ...]
    """`<unk>`, `<s>`, `</s>`, and then the words, the commonest first."""
    tokens: Ints
    """Each sentence between `START` and `END`."""

    @classmethod
    def read(cls, path: PathLike) -> "Sentences":
        """Read a file with one sentence on each line. Sentence markers are optional."""
        sentences = cls.of(block for _, block in text_blocks(Path(path)))
        if not len(sentences.tokens):
            raise InputError(f"{path}: has no words. Give a text with one sentence a line.")
        return sentences

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Sentences":
        """Tokenise texts at whitespace. Each text is one or more whole lines."""
        ids, parts = _Ids(), [np.array([END], np.int32)]
        for text in texts:
            words = f"{text}\n".replace("\n", f" {SENTENCE_END} ").split()
            parts.append(np.fromiter(map(ids.__getitem__, words), np.int32, len(words)))
        return cls._from_tokens(np.concatenate(parts), ids.words)

    def respelled(self, change: Callable[[str], Sequence[str]]) -> "Sentences":
        """Return the text with each word replaced by any number of others.

        `change` is called once for each distinct word, the commonest first.
        """
        ids = _Ids()
        rows = [[w] if w in MARKERS else change(w) for w in self.vocabulary]
        lengths = np.array(list(map(len, rows)))
        starts = offsets_of(lengths)
        flat = np.array([ids[w] for row in rows for w in row], np.int32)
        blocks = np.array_split(self.tokens, 1 + len(self.tokens) // _BLOCK_TOKENS)
        parts = [flat[ranges(starts[block], lengths[block])] for block in blocks]
        return self._from_tokens(np.concatenate([np.array([END], np.int32), *parts]), ids.words)

    def counts(self) -> dict[str, int]:
        """Return how often each word occurs, without the markers."""
        counts = np.bincount(self.tokens, minlength=len(self.vocabulary)).tolist()
        return dict(list(zip(self.vocabulary, counts, strict=True))[len(MARKERS) :])

    @classmethod
    def _from_tokens(cls, tokens: Ints, new_words: list[str]) -> "Sentences":
        """Build from tokens that begin and end with `END`.

        Empty sentences are dropped, `START` is put before each of the rest, and words are
        renumbered by frequency.
        """
        tokens[tokens == START] = END
        tokens = tokens[1:][(tokens[1:] != END) | (tokens[:-1] != END)]
        tokens = np.insert(tokens, np.flatnonzero(np.roll(tokens, 1) == END), START)

        words = list(MARKERS) + new_words
        counts = np.bincount(tokens, minlength=len(words))[len(MARKERS) :]
        order = np.append(range(len(MARKERS)), len(MARKERS) + np.argsort(-counts, kind="stable"))
        return cls(tuple(words[i] for i in order), np.argsort(order).astype(np.int32)[tokens])


class _Ids(dict[str, int]):
    """Numbers words as they are first looked up, after the markers, which may be in capitals."""

    def __init__(self) -> None:
        super().__init__({form: n for n, m in enumerate(MARKERS) for form in (m, m.upper())})
        self.words: list[str] = []

    def __missing__(self, word: str) -> int:
        self[word] = len(MARKERS) + len(self.words)
        self.words.append(word)
        return self[word]
