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
    vocabulary: tuple[str, ...]
    """`<unk>`, `<s>`, `</s>`, and then the words, the commonest first."""
    tokens: Ints
    """Each sentence between `START` and `END`."""

    @classmethod
    def read(cls, path: PathLike) -> "Sentences":
        """One sentence a line. Sentence markers in the text are accepted, and not needed."""
        sentences = cls.of(block for _, block in text_blocks(Path(path)))
        if not len(sentences.tokens):
            raise InputError(f"{path}: has no words. Give a text with one sentence a line.")
        return sentences

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Sentences":
        """Each text is one or more whole lines."""
        ids = _Ids({marker: index for index, marker in enumerate(MARKERS)})
        parts = [np.array([END], np.int32)]
        for text in texts:
            words = f"{text}\n".replace("\n", f" {SENTENCE_END} ").split()
            parts.append(np.fromiter(map(ids.__getitem__, words), np.int32, len(words)))
        return cls._tidied(np.concatenate(parts), ids.words)

    def respelled(self, change: Callable[[str], Sequence[str]]) -> "Sentences":
        """With each word replaced by any number of others. The commonest is changed first."""
        ids = _Ids({marker: index for index, marker in enumerate(MARKERS)})
        rows = [[w] if w in MARKERS else change(w) for w in self.vocabulary]
        lengths = np.array(list(map(len, rows)))
        starts, flat = (
            offsets_of(lengths),
            np.array([ids[w] for row in rows for w in row], np.int32),
        )
        blocks = np.array_split(self.tokens, 1 + len(self.tokens) // _BLOCK_TOKENS)
        parts = [flat[ranges(starts[block], lengths[block])] for block in blocks]
        return self._tidied(np.concatenate([np.array([END], np.int32), *parts]), ids.words)

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.tokens, minlength=len(self.vocabulary)).tolist()
        return dict(list(zip(self.vocabulary, counts, strict=True))[len(MARKERS) :])

    @classmethod
    def _tidied(cls, tokens: Ints, new_words: list[str]) -> "Sentences":
        """From tokens that begin and end with `END`."""
        tokens[tokens == START] = END
        tokens = tokens[1:][(tokens[1:] != END) | (tokens[:-1] != END)]
        tokens = np.insert(tokens, np.flatnonzero(np.roll(tokens, 1) == END), START)

        words = list(MARKERS) + new_words
        counts = np.bincount(tokens, minlength=len(words))[len(MARKERS) :]
        order = np.concatenate(
            [range(len(MARKERS)), len(MARKERS) + np.argsort(-counts, kind="stable")]
        )
        return cls(tuple(words[i] for i in order), np.argsort(order).astype(np.int32)[tokens])


class _Ids(dict[str, int]):
    def __init__(self, markers: dict[str, int]) -> None:
        super().__init__(markers | {marker.upper(): index for marker, index in markers.items()})
        self.words: list[str] = []

    def __missing__(self, word: str) -> int:
        self[word] = len(MARKERS) + len(self.words)
        self.words.append(word)
        return self[word]
