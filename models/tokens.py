"""A CTC model's alphabet: characters or word pieces, and how words are spelled in it."""

import math
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._text import split_ideographs
from latticework._types import Flags, Floats, Ints
from latticework.errors import ModelError
from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.lexicon import MAX_PRONUNCIATION, Pronunciation
from latticework.models.piece_guessing import PieceGuesser
from latticework.models.token_notations import BLANK as BLANK
from latticework.models.token_notations import DELIMITER as DELIMITER
from latticework.models.token_notations import (
    PUNCTUATION,
    WORD_START,
    bytes_of,
    has_bytes,
    read_labels,
    with_bytes_decoded,
    without_bytes,
)

GAP = SILENCE
"""The pdf between words, which is the blank or the delimiter."""

_FORMAT = Format("CTC alphabet", 3, ModelError, "Restore the model, or build it again.")
_SURE_BLANK = math.log(0.9999)


@dataclass(frozen=True)
class Tokens:
    """The outputs of a CTC network, and the pdfs that the search knows them by.

    The pdfs are the gap between words, garbage, the tokens, the blank and the delimiter, in order.
    """

    labels: tuple[str, ...]
    """For each of the network's outputs: `BLANK`, `DELIMITER`, or a token in lower case."""
    shift: int
    """The samples from one frame to the next."""
    tokenizer: str = field(default="", repr=False)
    """The `tokenizer.json` of a word-piece model, whose ids are the network's outputs; or empty."""

    def __post_init__(self) -> None:
        if BLANK not in self.labels or not self.names or self.shift < 1:
            raise ValueError("it needs a blank, some tokens, and frames of some length")

    @classmethod
    def of(cls, labels: Sequence[str], shift: int, silent: Container[str] = ()) -> "Tokens":
        """Read labels in any toolkit's notation. The `silent` ones count as the blank."""
        return cls(read_labels(labels, silent), shift)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The distinct tokens, without the blank and the delimiter."""
        return tuple(dict.fromkeys(x for x in self.labels if x not in (BLANK, DELIMITER)))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Silence, garbage and the tokens, which stand where phones do. Phone p is also pdf p."""
        return (*RESERVED_PHONES, *self.names)

    @property
    def blank(self) -> int:
        """The pdf of the blank."""
        return len(self.phones)

    @property
    def delimiter(self) -> int:
        """The pdf of the word delimiter."""
        return self.blank + 1

    @property
    def pdfs(self) -> int:
        """The number of pdfs."""
        return self.blank + 2

    @cached_property
    def marked(self) -> Flags:
        """For each phone, whether it is a word piece that begins a word."""
        return np.array([x.startswith(WORD_START) and not self._marks_ends for x in self.phones])

    @cached_property
    def closing(self) -> Flags:
        """For each phone, whether it is a word piece that ends a word, if ends are marked."""
        return np.array([x.endswith(WORD_START) and self._marks_ends for x in self.phones])

    @cached_property
    def delimited(self) -> bool:
        """Whether a delimiter separates words, rather than a mark on their pieces."""
        return DELIMITER in self.labels and not (self._has_pieces or self._marks_ends)

    @cached_property
    def first_bytes(self) -> Ints:
        """For each phone, the first of its bytes in UTF-8, which tells if it is inside a letter."""
        return np.array([bytes_of(phone)[0] for phone in self.phones])

    @cached_property
    def partial(self) -> Flags:
        """For each phone, whether it has only some of a character's bytes."""
        return np.array([has_bytes(x) and not bytes_of(x).isascii() for x in self.phones])

    @cached_property
    def alphabet(self) -> set[str]:
        """The characters that the tokens have whole."""
        return set("".join(map(without_bytes, self.names))) - {WORD_START}

    def scores(self, log_probabilities: Floats) -> Floats:
        """Turn the network's outputs [frames, labels] into the search's scores [frames, pdfs]."""
        floored = np.full((len(log_probabilities), len(self.labels) + 1), IMPOSSIBLE, np.float32)
        np.maximum(log_probabilities, IMPOSSIBLE, out=floored[:, :-1])
        scores: Floats = floored.take(self._first_outputs, axis=1)
        for pdfs, outputs in self._merging[1:]:
            scores[:, pdfs] = np.logaddexp(scores[:, pdfs], floored[:, outputs])
        scores[:, GAP] = np.logaddexp(scores[:, self.blank], scores[:, self.delimiter])
        return scores

    def frames_after_blank_skipping(self, scores: Floats) -> Ints:
        """Return the frames to search: of consecutive frames that are almost surely blank, one."""
        is_blank = scores[:, self.blank] > _SURE_BLANK
        searched = ~is_blank
        searched[:1] = True
        searched[1:] |= ~is_blank[:-1]
        return searched.nonzero()[0]

    def written(self, phones: Sequence[int]) -> str:
        """Return the word that a sequence of phones spells."""
        return self._text([self.phones[phone] for phone in phones if phone > GARBAGE])

    def pronounce(self, word: str) -> list[Pronunciation]:
        """Return a word's spellings in tokens, or none if the tokens lack a letter or digit of it.

        Word pieces can spell a word in many ways, and the model's tokeniser knows which it learned.
        Without one they are guessed.
        """
        word = word.lower()
        if self._has_bytes:
            exact = "".join(c for c in word.replace("’", "'") if c not in PUNCTUATION)
            # Bytes can spell an apostrophe or a hyphen, whether or not the network learned to.
            bare = "".join(c for c in exact if c in self.alphabet or _is_of_a_letter(c))
            forms = dict.fromkeys(unicodedata.normalize("NFC", form) for form in (exact, bare))
            if spellings := [spelling for form in forms for spelling in self._spell(form)]:
                return spellings
        return self._spell("".join(map(self._letters, word)))

    def _spell(self, letters: str) -> list[Pronunciation]:
        if not letters or len(letters) + self._has_pieces > MAX_PRONUNCIATION:
            return []
        if self.tokenizer:
            # A model that writes capitals may begin any word with one.
            cases = [letters.upper()] if self._upper_case else [letters, letters.capitalize()]
            spellings = [self._tokenize(case) for case in cases]
        else:
            spellings = [s for case in self._byte_cases(letters) for s in self._guess(case)]
        return [
            spelling
            for spelling in dict.fromkeys(spellings)
            if 0 < len(spelling) <= MAX_PRONUNCIATION and DELIMITER not in spelling
        ]

    def _guess(self, letters: str) -> list[Pronunciation]:
        if not self._marks_ends:
            return self._guesser.split(WORD_START * self._has_pieces + letters)
        # Beside pieces of other scripts, each Chinese character counts as the end of a word.
        apart = "".join(part + WORD_START for part in split_ideographs(letters))
        return self._guesser.split(letters + WORD_START) or self._guesser.split(apart)

    def _byte_cases(self, letters: str) -> list[str]:
        """Return the letter cases to try. Pieces ignore case, but a capital has other bytes."""
        if not self._has_bytes or letters.isascii():
            return [letters]
        upper = [c if c in self.alphabet or c.isascii() else _capital(c) for c in letters]
        return list(dict.fromkeys([letters, upper[0] + letters[1:], "".join(upper)]))

    def _text(self, pieces: Sequence[str]) -> str:
        text = "".join(pieces)
        if self._has_bytes:
            text = "".join(bytes_of(text).decode(errors="ignore").lower().split())
            text = "".join(c for c in text if c not in PUNCTUATION and not _is_control(c))
        return unicodedata.normalize("NFC", text.replace(WORD_START, ""))

    def _tokenize(self, word: str) -> Pronunciation:
        """Return the tokeniser's pieces for a word, or none if they do not spell all of it."""
        # A byte-level tokeniser marks the start of a word only if a space comes before it.
        for text in (word, " " + word):
            ids = self._loaded_tokenizer.encode(text, add_special_tokens=False).ids
            pieces = tuple(self.labels[n] for n in ids if n < len(self.labels) and self.labels[n])
            if "".join(pieces).startswith(WORD_START) == self._has_pieces:
                return pieces if self._text(pieces) == self._text([word.lower()]) else ()
        return ()

    def _letters(self, letter: str) -> str:
        """Return a character without the accents or punctuation that the tokens lack."""
        if letter in self.alphabet:
            return letter
        parts = unicodedata.normalize("NFD", letter.replace("’", "'"))
        return "".join(c for c in parts if c in self.alphabet or c.isalnum())

    @cached_property
    def _loaded_tokenizer(self) -> Any:
        from tokenizers import Tokenizer

        return Tokenizer.from_str(self.tokenizer)

    @cached_property
    def _upper_case(self) -> bool:
        """Whether the tokeniser was trained on text in capitals."""
        pieces = with_bytes_decoded(list(self._loaded_tokenizer.get_vocab()))
        pieces = [without_bytes(piece).removesuffix("</w>") for piece in pieces]
        return sum(map(str.isupper, pieces)) > sum(map(str.islower, pieces))

    @cached_property
    def _guesser(self) -> PieceGuesser:
        return PieceGuesser(self.names)

    @cached_property
    def _has_bytes(self) -> bool:
        return any(map(has_bytes, self.names))

    @cached_property
    def _marks_ends(self) -> bool:
        pieces = [name for name in self.names if name != WORD_START]
        ends = any(piece.endswith(WORD_START) for piece in pieces)
        return ends and not any(piece.startswith(WORD_START) for piece in pieces)

    @cached_property
    def _has_pieces(self) -> bool:
        return bool(self.marked.any())

    @cached_property
    def _merging(self) -> list[tuple[list[int], list[int]]]:
        """The outputs to sum into each pdf, as rounds of (pdfs, outputs) with no pdf twice."""
        numbers = {name: n for n, name in enumerate((*self.phones, BLANK, DELIMITER))}
        rounds, taken = list[tuple[list[int], list[int]]](), [0] * self.pdfs
        for output, pdf in enumerate(map(numbers.__getitem__, self.labels)):
            if taken[pdf] == len(rounds):
                rounds.append(([], []))
            rounds[taken[pdf]][0].append(pdf)
            rounds[taken[pdf]][1].append(output)
            taken[pdf] += 1
        return rounds

    @cached_property
    def _first_outputs(self) -> Ints:
        """Each pdf's first output, or -1 if it has none."""
        (pdfs, outputs), firsts = self._merging[0], np.full(self.pdfs, -1)
        firsts[pdfs] = outputs
        return firsts

    def save(self, path: Path) -> None:
        """Write a versioned `.npz` file. A tokeniser needs version 2; bytes or ends, version 3."""
        arrays = {"labels": pack_strings(self.labels), "shift": np.array([self.shift])}
        if self.tokenizer:
            arrays["tokenizer"] = np.frombuffer(self.tokenizer.encode(), np.uint8)
        version = 3 if self._has_bytes or self._marks_ends else 2 if self.tokenizer else 1
        replace(_FORMAT, version=version).save(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Tokens":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            tokenizer = bytes(arrays.get("tokenizer", b"")).decode()
            return cls(unpack_strings(arrays["labels"]), int(arrays["shift"][0]), tokenizer)


def _is_of_a_letter(character: str) -> bool:
    """Return whether a character is a letter, an accent or vowel sign, or a digit."""
    return unicodedata.category(character)[0] in "LMN"


def _is_control(character: str) -> bool:
    return unicodedata.category(character) == "Cc"


def _capital(letter: str) -> str:
    return letter.upper() if len(letter.upper()) == 1 else letter
