"""A user's own prose, with its capitals and punctuation, as sentences for a language model."""

import re
from collections import Counter
from collections.abc import Container
from pathlib import Path

from latticework._text import bare_word, fold, text_blocks
from latticework.errors import InputError
from latticework.models.language import MARKERS
from latticework.models.lexicon import Lexicon
from latticework.models.ngram.sentences import Sentences

_SENTENCE_END = re.compile(r"(?<=[^\W\d]{2})[.!?…]+[\"'”’)]*[ \t]+")
_DASH = re.compile(r"[—–/]|--")


def read_domain_text(path: Path, lexicon: Lexicon, slots: Container[str]) -> Sentences:
    """A word is spelled as in the lexicon; a new one, as the text most often has it."""
    text = "".join(block for _, block in text_blocks(path))
    text = _DASH.sub(" ", _SENTENCE_END.sub("\n", text))
    counts = Counter(text.split())
    new: dict[str, str] = {}

    def words_of(written: str) -> str:
        word = "" if written.lower() in MARKERS else bare_word(written)
        if not word or word in slots:
            return word
        [whole, *parts] = lexicon.spelled([word, *word.split("-")])
        if whole or all(parts):
            return whole or " ".join(filter(None, parts))
        return new.setdefault(fold(word), word)

    spelled = {written: words_of(written) for written, _ in counts.most_common()}
    sentences = Sentences.of([re.sub(r"\S+", lambda match: spelled[match[0]], text)])
    if not len(sentences.tokens):
        raise InputError(f"{path}: has no words. Give a text from the domain.")
    return sentences
