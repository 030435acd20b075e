"""A CTC model's alphabet: characters or word pieces, and how words are spelled in it."""

import math
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError, ModelError
from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.lexicon import MAX_PRONUNCIATION, Pronunciation

BLANK, DELIMITER, WORD_START = "", " ", "▁"
GAP = SILENCE
"""The pdf between words, which is the blank or the delimiter."""

_FORMAT = Format("CTC alphabet", 1, ModelError, "Restore the model, or build it again.")
_PUNCTUATION = '.,;:?!"¿¡…«»“”。，、？！'
_SUM_TOLERANCE = 0.05
_SURE_BLANK = math.log(0.9999)


@dataclass(frozen=True)
class Tokens:
    labels: tuple[str, ...]
    """For each of the network's outputs: `BLANK`, `DELIMITER`, or a token in lower case."""
    shift: int
    """The samples from one frame to the next."""

    def __post_init__(self) -> None:
        if BLANK not in self.labels or not self.names or self.shift < 1:
            raise ValueError("it needs a blank, some tokens, and frames of some length")

    @classmethod
    def of(cls, labels: Sequence[str], shift: int, silent: Container[str] = ()) -> "Tokens":
        """From any of the usual notations. Markers such as `<pad>`, punctuation and the `silent`
        labels count as the blank, and letter case is ignored.
        """
        continued = any(label.startswith("##") and len(label) > 2 for label in labels)

        def plain(label: str) -> str:
            if label == "|" or label.isspace():
                return DELIMITER
            if label in silent or (len(label) > 2 and label[0] + label[-1] in ("<>", "[]")):
                return BLANK
            if continued and label:
                label = label[2:] if label.startswith("##") else WORD_START + label
            if label[:1] in ("Ġ", " ") and len(label) > 1:
                label = WORD_START + label[1:]
            label = "".join(unicodedata.normalize("NFC", label.lower()).split())
            return label if label == WORD_START or label.strip(WORD_START + _PUNCTUATION) else BLANK

        return cls(tuple(map(plain, labels)), shift)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(x for x in self.labels if x not in (BLANK, DELIMITER)))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Tokens stand where phones do, and each is also the pdf of its number."""
        return (*RESERVED_PHONES, *self.names)

    @property
    def blank(self) -> int:
        return len(self.phones)

    @property
    def delimiter(self) -> int:
        return self.blank + 1

    @property
    def pdfs(self) -> int:
        return self.blank + 2

    @cached_property
    def marked(self) -> Flags:
        """By phone: whether it is a piece that begins a word."""
        return np.array([phone.startswith(WORD_START) for phone in self.phones])

    @cached_property
    def delimited(self) -> bool:
        return DELIMITER in self.labels and not self.marked.any()

    def checked(self, given: Floats) -> Floats:
        """A caller's log-probabilities. Nothing is guessed of what else they might be."""
        try:
            values = np.asarray(given, np.float32)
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
        """The network's outputs [frames, labels] as the scores [frames, pdfs] of the search."""
        floored = np.full((len(log_probabilities), len(self.labels) + 1), IMPOSSIBLE, np.float32)
        np.maximum(log_probabilities, IMPOSSIBLE, out=floored[:, :-1])
        scores: Floats = floored.take(self._first_outputs, axis=1)
        for pdfs, outputs in self._merging[1:]:
            scores[:, pdfs] = np.logaddexp(scores[:, pdfs], floored[:, outputs])
        scores[:, GAP] = np.logaddexp(scores[:, self.blank], scores[:, self.delimiter])
        return scores

    def frames_after_blank_skipping(self, scores: Floats) -> Ints:
        """The frames worth searching. A run of certain blanks says no more than its first does."""
        sure = scores[:, self.blank] > _SURE_BLANK
        condition_features = ~sure
        condition_features[:1] = True
        condition_features[1:] |= ~sure[:-1]
        return condition_features.nonzero()[0]

    def written(self, phones: Sequence[int]) -> str:
        text = "".join([self.phones[phone] for phone in phones if phone > GARBAGE])
        return unicodedata.normalize("NFC", text.replace(WORD_START, ""))

    def pronounce(self, word: str) -> list[Pronunciation]:
        """None if it has a letter or a digit that the tokens lack.

        Word pieces can spell a word in many ways. Tokenisers number their pieces from the most
        useful, so the ways of both common kinds can be told from the numbers alone.
        """
        text = WORD_START * self._has_pieces + "".join(map(self._letters, word.lower()))
        if text in ("", WORD_START) or len(text) > MAX_PRONUNCIATION:
            return []
        ways = [tuple(text)] if self._longest == 1 else [self._likeliest(text), self._merged(text)]
        return [way for way in dict.fromkeys(ways) if way and all(t in self._ranks for t in way)]

    def _letters(self, letter: str) -> str:
        """A mark that the tokens lack is left out."""
        if letter in self._alphabet:
            return letter
        parts = unicodedata.normalize("NFD", letter.replace("’", "'"))
        return "".join(c for c in parts if c in self._alphabet or c.isalnum())

    def _merged(self, text: str) -> Pronunciation:
        """As byte-pair encoding does it."""
        parts = list(text)
        while pairs := [
            (self._ranks[both], n)
            for n in range(len(parts) - 1)
            if (both := parts[n] + parts[n + 1]) in self._ranks
        ]:
            _, n = min(pairs)
            parts[n : n + 2] = [parts[n] + parts[n + 1]]
        return tuple(parts)

    def _likeliest(self, text: str) -> Pronunciation:
        """As a unigram tokeniser does it, with probabilities by Zipf's law."""
        best: list[tuple[float, Pronunciation]] = [(0, ())]
        for end in range(1, len(text) + 1):
            ways = (
                (best[n][0] + math.log(10 * (1 + self._ranks[piece])), (*best[n][1], piece))
                for n in range(max(0, end - self._longest), end)
                if (piece := text[n:end]) in self._ranks
            )
            best.append(min(ways, default=(math.inf, ())))
        return best[-1][1] if best[-1][0] < math.inf else ()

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
        """Rounds of (pdfs, outputs), in each of which a pdf takes in one output at most."""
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
        """[pdfs]; -1 for one that has none."""
        (pdfs, outputs), found = self._merging[0], np.full(self.pdfs, -1)
        found[pdfs] = outputs
        return found

    def save(self, path: Path) -> None:
        _FORMAT.save(path, {"labels": pack_strings(self.labels), "shift": np.array([self.shift])})

    @classmethod
    def load(cls, path: Path) -> "Tokens":
        with _FORMAT.open(path) as arrays:
            return cls(unpack_strings(arrays["labels"]), int(arrays["shift"][0]))
