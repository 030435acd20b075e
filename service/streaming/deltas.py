"""Words as OpenAI's protocols give them: text that continues earlier text, and its `logprobs`."""

import math
from collections.abc import Iterator, Sequence

from pydantic import BaseModel, Field

from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import text_of

_NO_CONFIDENCE = 1e-6


class Logprob(BaseModel):
    """A word as one of OpenAI's tokens, with any space before it."""

    token: str
    logprob: float = Field(description="The logarithm of its confidence.")
    bytes: list[int] = Field(description="The token in UTF-8.")


def continued_text(previous: Word | None, words: Sequence[Word]) -> str:
    """Return the text that these words add after the `previous` one, with any space before it."""
    before = [previous] if previous else []
    return text_of([*before, *words])[len(text_of(before)) :]


def logprobs(words: Sequence[Word], previous: Word | None = None) -> Iterator[Logprob]:
    """Yield a token for each word. Joined, they are the text that follows the `previous` word."""
    for before, word in zip([previous, *words], words, strict=False):
        token, logprob = continued_text(before, [word]), round(log_confidence(word), 4)
        yield Logprob(token=token, logprob=logprob + 0.0, bytes=list(token.encode()))


def log_confidence(word: Word) -> float:
    """Return the logarithm of a word's confidence, floored so that JSON can hold it."""
    return math.log(max(word.confidence, _NO_CONFIDENCE))
