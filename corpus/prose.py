"""Turns prose, with its capitals and punctuation, into sentences for a language model (LM)."""

import re
from collections.abc import Container, Iterable
from pathlib import Path

from latticework._text import bare_word, fold, text_blocks
from latticework.errors import InputError
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.sentences import Sentences

_SENTENCE_END = re.compile(r"([^\W\d]{2}[.!?…]+[\"'”’)]*)[ \t]+|[。！？।؟]")
_MAY_END = re.compile(r"[.!?…。！？।؟]")
_DASH = re.compile(r"[—–/]|--")


def read_prose(paths: Iterable[Path]) -> Sentences:
    """Split text files into sentences, leaving each token as it was written."""

    def sentences(path: Path) -> Iterable[str]:
        empty = True
        for _, block in text_blocks(path):
            empty &= not any(map(str.isalnum, block))
            yield _SENTENCE_END.sub("\\1\n", block) if _MAY_END.search(block) else block
        if empty:
            raise InputError(f"{path}: has no words. Give a text from the domain.")

    return Sentences.of(block for path in paths for block in sentences(path))


def split_token(written: str) -> list[str]:
    """Split a written token into words at dashes and slashes, and strip their punctuation.

    An LM marker such as `<s>` gives no words.
    """
    if written.lower() in MARKERS:
        return []
    return list(filter(None, map(bare_word, _DASH.split(written))))


def respell_for_lexicon(
    prose: Sentences, lexicon: Lexicon, slots: Container[str] = ()
) -> Sentences:
    """Respell prose with the lexicon's spellings, leaving the class names in `slots` as they are.

    A hyphenated word that the lexicon lacks is split if it has all the parts. Any other
    out-of-vocabulary (OOV) word is spelled as the text most often has it.
    """
    oov_spellings: dict[str, str] = {}

    def words_of(word: str) -> list[str]:
        if word in slots:
            return [word]
        [whole, *parts] = lexicon.spelled([word, *word.split("-")])
        if whole or all(parts):
            return [whole] if whole else list(filter(None, parts))
        return [oov_spellings.setdefault(fold(word), word)]

    return prose.respelled(lambda written: [w for p in split_token(written) for w in words_of(p)])
