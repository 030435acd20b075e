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
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError, ModelError
from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.lexicon import MAX_PRONUNCIATION, Pronunciation
from latticework.models.neural_extra import require_extra

BLANK, DELIMITER, WORD_START = "", " ", "▁"
GAP = SILENCE
"""The pdf between words, which is the blank or the delimiter."""

_FORMAT = Format("CTC alphabet", 2, ModelError, "Restore the model, or build it again.")
_PUNCTUATION = '.,;:?!"¿¡…«»“”。，、？！'
_SUM_TOLERANCE = 0.05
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
        """Read labels in the notation of SentencePiece, WordPiece, byte-level BPE or wav2vec2.

        Markers such as `<pad>`, punctuation and the `silent` labels count as the blank, and letter
        case is ignored.
        """
        continued = any(label.startswith("##") and len(label) > 2 for label in labels)
        byte_level = any(label.startswith("Ġ") and len(label) > 1 for label in labels)

        def normalize_label(label: str) -> str:
            if label == "|" or label.isspace():
                return DELIMITER
            if label in silent or (len(label) > 2 and label[0] + label[-1] in ("<>", "[]")):
                return BLANK
            if continued and label:
                label = label[2:] if label.startswith("##") else WORD_START + label
            if label.startswith(" ") or (byte_level and label.startswith("Ġ")):
                label = WORD_START + label[1:]
            label = "".join(unicodedata.normalize("NFC", label.lower()).split())
            return label if label == WORD_START or label.strip(WORD_START + _PUNCTUATION) else BLANK

        return cls(tuple(map(normalize_label, labels)), shift)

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
        return np.array([phone.startswith(WORD_START) for phone in self.phones])

    @cached_property
    def delimited(self) -> bool:
        """Whether a delimiter separates words, rather than a mark on their first pieces."""
        return DELIMITER in self.labels and not self.marked.any()

    def checked(self, log_probabilities: Floats) -> Floats:
        """Return a caller's log-probabilities [frames, labels], and refuse any other array."""
        try:
            values = np.asarray(log_probabilities, np.float32)
        except (TypeError, ValueError, RuntimeError):
            values = np.zeros(0, np.float32)
        if values.shape[1:] != (len(self.labels),):
            raise InputError(
                f"The model takes an array shaped [frames, {len(self.labels)}], with a column for "
                f"each label and the blank, and this is {list(values.shape)}. Give one utterance."
            )
        sums = np.einsum("ij->i", np.exp(values.clip(-60, 1)))
        if not (np.abs(sums - 1) < _SUM_TOLERANCE).all():
            raise InputError(
                "These are not log-probabilities: a frame's do not add up to one. Take the "
                "log_softmax of logits, or the natural logarithm of probabilities."
            )
        return values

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
        text = "".join([self.phones[phone] for phone in phones if phone > GARBAGE])
        return unicodedata.normalize("NFC", text.replace(WORD_START, ""))

    def pronounce(self, word: str) -> list[Pronunciation]:
        """Return a word's spellings in tokens, or none if the tokens lack a letter or digit of it.

        Word pieces can spell a word in many ways, and the model's tokeniser knows which it learned.
        Without one, the pieces' order must do: tokenisers number them from the most useful, so the
        choices of a unigram tokeniser and of byte-pair encoding (BPE) can both be guessed.
        """
        letters = "".join(map(self._letters, word.lower()))
        text = WORD_START * self._has_pieces + letters
        if not letters or len(text) > MAX_PRONUNCIATION:
            return []
        if self.tokenizer:
            # A model that writes capitals may begin any word with one.
            cases = [letters.upper()] if self._upper_case else [letters, letters.capitalize()]
            spellings = [self._tokenize(case) for case in cases]
        elif self._longest == 1:
            spellings = [tuple(text)]
        else:
            spellings = [self._guess_unigram_pieces(text), self._guess_bpe_pieces(text)]
        return [s for s in dict.fromkeys(spellings) if s and all(t in self._ranks for t in s)]

    def _tokenize(self, word: str) -> Pronunciation:
        """Return the tokeniser's pieces for a word, or none if they do not spell all of it."""
        # A byte-level tokeniser marks the start of a word only if a space comes before it.
        for text in (word, " " + word):
            ids = self._loaded_tokenizer.encode(text, add_special_tokens=False).ids
            pieces = tuple(self.labels[n] for n in ids if n < len(self.labels) and self.labels[n])
            spelled = "".join(pieces)
            if spelled.startswith(WORD_START) == self._has_pieces:
                return pieces if spelled.replace(WORD_START, "") == word.lower() else ()
        return ()

    def _letters(self, letter: str) -> str:
        """Return a character without the accents or punctuation that the tokens lack."""
        if letter in self._alphabet:
            return letter
        parts = unicodedata.normalize("NFD", letter.replace("’", "'"))
        return "".join(c for c in parts if c in self._alphabet or c.isalnum())

    def _guess_bpe_pieces(self, text: str) -> Pronunciation:
        """Split as BPE does, if it merges pairs in the order of the pieces."""
        parts = list(text)
        while pairs := [
            (self._ranks[both], n)
            for n in range(len(parts) - 1)
            if (both := parts[n] + parts[n + 1]) in self._ranks
        ]:
            _, n = min(pairs)
            parts[n : n + 2] = [parts[n] + parts[n + 1]]
        return tuple(parts)

    def _guess_unigram_pieces(self, text: str) -> Pronunciation:
        """Split as a unigram tokeniser does, if its probabilities follow Zipf's law."""
        best: list[tuple[float, Pronunciation]] = [(0, ())]
        for end in range(1, len(text) + 1):
            splits = (
                (best[n][0] + math.log(10 * (1 + self._ranks[piece])), (*best[n][1], piece))
                for n in range(max(0, end - self._longest), end)
                if (piece := text[n:end]) in self._ranks
            )
            best.append(min(splits, default=(math.inf, ())))
        return best[-1][1] if best[-1][0] < math.inf else ()

    @cached_property
    def _loaded_tokenizer(self) -> Any:
        require_extra("Spelling a word in this model's word pieces")
        from tokenizers import Tokenizer

        return Tokenizer.from_str(self.tokenizer)

    @cached_property
    def _upper_case(self) -> bool:
        """Whether the tokeniser was trained on text in capitals."""
        pieces = [piece.lstrip("Ġ") for piece in self._loaded_tokenizer.get_vocab()]
        return sum(map(str.isupper, pieces)) > sum(map(str.islower, pieces))

    @cached_property
    def _ranks(self) -> dict[str, int]:
        return {name: rank for rank, name in enumerate(self.names)}

    @cached_property
    def _alphabet(self) -> set[str]:
        return set("".join(self.names)) - {WORD_START}

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self.names))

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
        """Write a versioned `.npz` file. Only a tokeniser needs version 2."""
        arrays = {"labels": pack_strings(self.labels), "shift": np.array([self.shift])}
        if self.tokenizer:
            arrays["tokenizer"] = np.frombuffer(self.tokenizer.encode(), np.uint8)
        (_FORMAT if self.tokenizer else replace(_FORMAT, version=1)).save(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Tokens":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            tokenizer = bytes(arrays.get("tokenizer", b"")).decode()
            return cls(unpack_strings(arrays["labels"]), int(arrays["shift"][0]), tokenizer)
