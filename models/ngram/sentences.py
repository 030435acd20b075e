"""Text as one array of word ids, for estimating and testing language models."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._text import text_blocks
from latticework._types import Ints, PathLike
from latticework.errors import InputError
from latticework.models.language import MARKERS, SENTENCE_END, SENTENCE_START

START, END = MARKERS.index(SENTENCE_START), MARKERS.index(SENTENCE_END)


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
        tokens = np.concatenate(parts)
        tokens[tokens == START] = END
        tokens = tokens[1:][(tokens[1:] != END) | (tokens[:-1] != END)]
        tokens = np.insert(tokens, np.flatnonzero(np.roll(tokens, 1) == END), START)

        words = list(MARKERS) + ids.words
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
