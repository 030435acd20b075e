"""Guesses how a tokeniser would split a word, when only the list of its pieces is known.

Tokenisers number their pieces from the most useful, so the choices of a unigram tokeniser and of
byte-pair encoding (BPE) can both be guessed from the order.
"""

import math
from collections.abc import Sequence

from latticework.models.lexicon import Pronunciation
from latticework.models.token_notations import WORD_START, bytes_of, has_bytes


class PieceGuesser:
    """Splits text into the pieces of an alphabet. Where those have bytes, it splits the bytes."""

    def __init__(self, names: Sequence[str]) -> None:
        self._by_bytes = any(map(has_bytes, names))
        self._names: dict[str, str] = {}
        # Bytes are a fallback, though they are listed first.
        for name in sorted(names, key=lambda name: has_bytes(name) and len(bytes_of(name)) == 1):
            self._names.setdefault(self._key(name), name)
        self._ranks = {key: rank for rank, key in enumerate(self._names)}
        self._longest = max(map(len, self._ranks))

    def split(self, text: str) -> list[Pronunciation]:
        """Return the likely splits of a word with its mark; none if no pieces spell it."""
        units = list(text)
        if self._by_bytes:
            keys = map(self._key, text)
            units = [unit for key in keys for unit in ([key] if key in self._ranks else key)]
        splits = [units]
        if self._longest > 1:
            splits = [self._unigram_pieces("".join(units)), self._bpe_pieces(units)]
        known = (split for split in splits if split and all(key in self._ranks for key in split))
        return [tuple(map(self._names.__getitem__, split)) for split in known]

    def _key(self, text: str) -> str:
        """Return the text with one character for each unit that a split may part."""
        if not self._by_bytes:
            return text
        return WORD_START.join(bytes_of(part).decode("latin-1") for part in text.split(WORD_START))

    def _bpe_pieces(self, units: list[str]) -> list[str]:
        """Split as BPE does, if it merges pairs in the order of the pieces."""
        parts = list(units)
        if parts[-1] == WORD_START and "".join(parts[-2:]) in self._ranks:
            parts[-2:] = ["".join(parts[-2:])]  # a word's last letter has its mark from the start
        while pairs := [
            (self._ranks[both], n)
            for n in range(len(parts) - 1)
            if (both := parts[n] + parts[n + 1]) in self._ranks
        ]:
            _, n = min(pairs)
            parts[n : n + 2] = [parts[n] + parts[n + 1]]
        return parts

    def _unigram_pieces(self, text: str) -> list[str]:
        """Split as a unigram tokeniser does, if its probabilities follow Zipf's law."""
        best: list[tuple[float, Pronunciation]] = [(0, ())]
        for end in range(1, len(text) + 1):
            splits = (
                (best[n][0] + math.log(10 * (1 + self._ranks[piece])), (*best[n][1], piece))
                for n in range(max(0, end - self._longest), end)
                if (piece := text[n:end]) in self._ranks
            )
            best.append(min(splits, default=(math.inf, ())))
        return list(best[-1][1]) if best[-1][0] < math.inf else []
