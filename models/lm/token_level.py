"""Tells a language model (LM) of a CTC network's tokens from one of words, which a graph needs."""

import re
from collections.abc import Sequence
from itertools import product

from latticework._text import first_few, split_ideographs
from latticework.errors import InputError
from latticework.models.lm.combination import Language, as_ngrams, components
from latticework.models.lm.interface import MARKERS, RescoringLm
from latticework.models.token_notations import WORD_START
from latticework.models.tokens import Tokens

_NEMO_OFFSET = 100  # NeMo's train_kenlm.py writes piece n as the character 100 + n
_MARKED = re.compile(r"(▁|Ġ|##).*\w.*|.*\w.*(▁|@@|</w>)")
_FORMS = ("{}", "▁{}", "Ġ{}", "##{}", "{}▁", "{}@@", "{}</w>")
_DELIMITERS = ("|", "<space>", "▁", "_")
_NO_WORD = "\ue000\ue001"
_SAMPLE, _PAIRED_LETTERS = 5000, 40
_FEW, _NEARLY_ALL = 0.15, 0.9


def check_is_of_words(language: Language, tokens: Tokens, name: object = None) -> None:
    """Raise `InputError` if an LM, or a member of it, counts tokens. `name` is its file."""
    for lm, _ in components(language):
        words = [word for word in _some_words(lm, tokens) if word.lower() not in MARKERS]
        if sign := _sign_of_tokens(words, tokens):
            raise InputError(
                f"{f'{name}: is' if name else 'This is'} a language model of tokens ({sign}), and "
                "one of words is needed. Train one on the plain text, with 'latticework lm train' "
                "or with KenLM's lmplz."
            )


def _some_words(lm: RescoringLm, tokens: Tokens) -> Sequence[str]:
    """Return a sample of an LM's words. One that does not list them is asked for likely ones."""
    if ngrams := as_ngrams(lm):
        return ngrams.vocabulary[:: 1 + len(ngrams.vocabulary) // _SAMPLE]
    if not lm.oov_words([_NO_WORD]):
        return ()
    pieces = [name.strip(WORD_START) for name in tokens.names[:_SAMPLE] if name != WORD_START]
    letters = sorted(filter(str.isalpha, tokens.alphabet))[:_PAIRED_LETTERS]
    asked = [form.format(piece) for piece in pieces for form in _FORMS]
    asked += [*map("".join, product(letters, repeat=2)), *_DELIMITERS]
    asked += map(chr, range(_NEMO_OFFSET, _NEMO_OFFSET + min(len(tokens.labels), _SAMPLE)))
    return sorted(set(asked) - lm.oov_words(asked))


def _sign_of_tokens(words: Sequence[str], tokens: Tokens) -> str | None:
    """Return what shows that these words are tokens, or None if nothing does."""
    if len(marked := list(filter(_MARKED.fullmatch, words))) > _FEW * len(words):
        return f"it has word pieces such as {first_few(marked, 3)}"
    characters = [word for word in words if len(word) == 1]
    numbers = [c for c in characters if 0 <= ord(c) - _NEMO_OFFSET < len(tokens.labels)]
    if len(numbers) > _NEARLY_ALL * len(words):
        # Real letters are the network's own, and real Latin ones would begin with a, b and c.
        foreign = sum(c.lower() not in tokens.alphabet for c in numbers) > _FEW * len(numbers)
        if foreign or (tokens.marked.any() and any(map(str.isascii, numbers))):
            return "its words are single characters from 'd' up, as NeMo numbers word pieces"
    delimiters = [word for word in words if word.lower() in _DELIMITERS]
    # A Chinese or Japanese character is a word.
    letters = [c for c in characters if len(split_ideographs(2 * c)) == 1]
    if delimiters and len({*letters, *delimiters}) > _NEARLY_ALL * len(words):
        return f"it has letters, and '{delimiters[0]}' between words"
    return None
