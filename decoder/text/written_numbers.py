"""Inverse text normalisation (ITN): merges recognised number words into their written form."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from latticework.decoder.lattice.words import Word
from latticework.decoder.text.marks import is_tag, split_marks
from latticework.decoder.text.number_grammar import OTHER, Rewrite, english_grammar

LONG_PAUSE = 0.8
"""The seconds of silence that end a number."""


def write_numbers(words: Sequence[Word], trust_marks: bool = False) -> list[Word]:
    """Return one speaker's English words with their numbers, dates, times and amounts in digits.

    Punctuation inside a number is dropped, since it was only guessed. With `trust_marks`, it ends
    the number instead, and a capital inside a sentence shows a name, which stays as it is.
    """
    symbols, owners = list[str](), list[int]()
    for n, word in enumerate(words):
        parts = _symbols(word.word)
        if n and _is_break(words[n - 1], word, trust_marks):
            symbols.append(OTHER)
            owners.append(-1)
        elif n and trust_marks and word.word.istitle():
            parts = [OTHER]
        symbols += parts
        owners += [n] * len(parts)
    result, done = list[Word](), 0
    for rewrite in _whole_words(list(english_grammar().rewrites(symbols)), symbols, owners):
        result += [*words[done : rewrite.start], _merged(words, rewrite)]
        done = rewrite.stop
    return [*result, *words[done:]]


def _symbols(word: str) -> list[str]:
    """Return what the grammar reads of a word: itself, or the parts of one like `twenty-five`."""
    parts = split_marks(word)[1].lower().replace("’", "'").split("-")
    is_known = not is_tag(word) and all(part in english_grammar().labels for part in parts)
    return parts if is_known else [OTHER]


def _is_break(before: Word, after: Word, trust_marks: bool) -> bool:
    is_marked = trust_marks and (split_marks(before.word)[2] or split_marks(after.word)[0])
    return bool(is_marked) or after.start - before.end >= LONG_PAUSE


def _whole_words(
    rewrites: Sequence[Rewrite], symbols: Sequence[str], owners: Sequence[int]
) -> Iterator[Rewrite]:
    """Turn rewrites of symbols into those of words, keeping the hyphens that no number took."""
    pieces = {n: Rewrite(n, n + 1, symbol, True) for n, symbol in enumerate(symbols)}
    for rewrite in rewrites:
        for n in range(rewrite.start + 1, rewrite.stop):
            del pieces[n]
        pieces[rewrite.start] = rewrite
    groups = list[list[Rewrite]]()
    for start, piece in pieces.items():
        if not start or owners[start] != owners[start - 1]:
            groups.append([])
        groups[-1].append(piece)
    changed = set(rewrites)
    for group in filter(changed.intersection, groups):
        span = owners[group[0].start], owners[group[-1].stop - 1] + 1
        yield Rewrite(*span, "-".join(piece.text for piece in group), group[-1].is_last)


def _merged(words: Sequence[Word], rewrite: Rewrite) -> Word:
    """Return the word that has its parts' span, lowest confidence and outer punctuation."""
    parts = words[rewrite.start : rewrite.stop]
    opening, closing = split_marks(parts[0].word)[0], split_marks(parts[-1].word)[2]
    closing = closing if rewrite.is_last else ""
    if rewrite.text.endswith("."):
        closing = closing.removeprefix(".")
    is_plain = rewrite.text.rstrip(",").isalnum() and len(parts) == 1
    return replace(
        parts[0],
        word=opening + rewrite.text + closing,
        end=parts[-1].end,
        confidence=min(part.confidence for part in parts),
        # Another word could not stand for a sign as well, as in the `$5` of `$5 to $10`.
        alternatives=parts[0].alternatives if is_plain else (),
    )
