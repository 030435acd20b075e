"""The one place that reads text files: compression, encodings, line ends and Unicode form."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from latticework.errors import InputError, LimitError

MAX_LINE_CHARACTERS = 100_000_000
"""Enough for a JSON corpus on one line, or for the language-modelling text `text8`."""
_BLOCK_CHARACTERS = 1 << 22
_IDEOGRAPHS = ("CJK ", "HIRAGANA", "KATAKANA")
UNSPACED_MARKS = "。、，！？；："
"""Chinese and Japanese punctuation, which no space follows."""
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
# Byte-order marks remain inside files that were joined, and DOS ends a file with Ctrl-Z.
_INVISIBLE = ("\ufeff", "\u200b", "\x1a")


class TextLimit(NamedTuple):
    """The most characters that a text may have, and what to tell a user who gives more."""

    characters: int
    remedy: str

    def check(self, characters: int, name: object) -> None:
        """Raise `LimitError` if a text with this many characters is too long."""
        if characters > self.characters:
            raise LimitError(f"{name}: has over {self.characters:,} characters. {self.remedy}")


def text_blocks(path: Path, limit: TextLimit | None = None) -> Iterator[tuple[int, str]]:
    """Yield a text file in blocks of whole lines, each after the number of its first line.

    The text is decompressed and in Unicode's form NFC, and its line ends are newlines. Reading
    stops with `LimitError` as soon as the text passes the `limit`, or a line is too long.
    """
    with reading(path), path.open("rb") as file:
        yield from stream_blocks(decompressed(file), path, limit)


def stream_blocks(
    stream: Any, name: object, limit: TextLimit | None = None
) -> Iterator[tuple[int, str]]:
    """Yield blocks as `text_blocks` does from a binary stream that can `peek`, then close it."""
    line, pieces, length = 1, list[str](), 0
    for piece in _pieces(stream, name, limit):
        pieces.append(_check_decoded(piece, name, line))
        end = piece.rfind("\n") + 1
        if length + (piece.find("\n") if end else len(piece)) > MAX_LINE_CHARACTERS:
            raise LimitError(
                f"{name}:{line}: the line has over {MAX_LINE_CHARACTERS:,} characters. Check the "
                "path, or break the text into lines."
            )
        length += len(piece)
        if end:
            block = "".join([*pieces[:-1], piece[:end]])
            pieces, length = [piece[end:]], len(piece) - end
            yield line, _normalized(block)
            line += block.count("\n")
    if length:
        block, pieces = "".join(pieces), []
        yield line, _normalized(block)


def whole_text(
    path: Path, limit: TextLimit, declared: Callable[[str], str | None] = lambda _: None
) -> str:
    """Return all that `text_blocks` would yield.

    If the text is not valid UTF-8, `declared` is asked for the encoding that the text itself names.
    """
    with reading(path), path.open("rb") as file:
        text = "".join(_pieces(decompressed(file), path, limit))
    if not text.isascii() and _NOT_TEXT.search(text) and (encoding := declared(text)):
        try:
            text = text.encode(errors="surrogateescape").decode(encoding)
        except (LookupError, ValueError) as error:
            cause = "is unknown" if isinstance(error, LookupError) else "does not fit its text"
            raise InputError(
                f"{path}:1: the encoding that it names, {encoding}, {cause}. Save it as UTF-8."
            ) from None
    return _normalized(_check_decoded(text, path, 1))


def _pieces(stream: Any, name: object, limit: TextLimit | None) -> Iterator[str]:
    """Yield a stream's text in pieces of bounded size. Undecodable bytes become surrogates."""
    characters = 0
    with io.TextIOWrapper(stream, _encoding(stream.peek(256)), "surrogateescape") as text:
        while piece := text.read(_BLOCK_CHARACTERS):
            piece += text.readline(_BLOCK_CHARACTERS // 4)
            characters += len(piece)
            if limit and characters > limit.characters:
                if "\0" in piece:  # such as a recording, which is better refused as binary
                    _check_decoded(piece, name, 1)
                limit.check(characters, name)
            yield piece


def _normalized(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return unicodedata.normalize("NFC", text)


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn the errors of opening, decompressing and decoding a file into `InputError`."""
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(
            f"{name}: is cut short or damaged ({error}). Copy or download it again."
        ) from error
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{name}: cannot be read ({cause}). Check the path.") from error


def preview(head: bytes) -> str:
    """Decode the first bytes of a file leniently, to detect its format."""
    text = head.decode(_encoding(head), "replace").replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_lines(path: Path, limit: TextLimit | None = None) -> Iterator[tuple[int, str]]:
    """Yield the number and the stripped text of each line that is not blank."""
    for first, block in text_blocks(path, limit):
        for number, line in enumerate(block.split("\n"), first):
            if stripped := line.strip():
                yield number, stripped


def fold(word: str) -> str:
    """Return the form in which words match whatever their letter case and Unicode form."""
    return unicodedata.normalize("NFC", word.casefold())


def bare_word(word: str) -> str:
    """Strip the punctuation around a word, and make its apostrophes ASCII."""
    marks = "".join(c for c in word if unicodedata.category(c).startswith("P"))
    return word.strip(marks).replace("’", "'")


def split_ideographs(word: str) -> list[str]:
    """Split a word so that each Chinese or Japanese character stands alone.

    Those scripts have no spaces, so each character counts as a word.
    """
    if word.isascii():
        return [word]
    marked = (f" {c} " if unicodedata.name(c, "").startswith(_IDEOGRAPHS) else c for c in word)
    return "".join(marked).split()


class WordIndex:
    """Finds words in a list: by their exact spelling if it is there, else ignoring letter case."""

    def __init__(self, words: Sequence[str]) -> None:
        self._words = words
        self._exact = dict(zip(words, range(len(words)), strict=True))

    def find(self, words: Iterable[str]) -> list[int]:
        """Return each word's position in the list, or -1."""
        return [self._exact[w] if w in self._exact else self._find_folded(w) for w in words]

    def missing(self, words: Sequence[str]) -> set[str]:
        """Return the words that are not in the list."""
        return {word for word, at in zip(words, self.find(words), strict=True) if at < 0}

    def _find_folded(self, word: str) -> int:
        folded = fold(word)
        places = self._exact.get(folded), self._unfolded.get(folded)
        return min((place for place in places if place is not None), default=-1)

    @cached_property
    def _unfolded(self) -> dict[str, int]:
        """The positions of the words that folding changes, by folded form. Usually empty."""
        if fold(text := "\n".join(self._words)) == text:
            return {}
        pairs = reversed(list(enumerate(self._words)))
        return {folded: n for n, word in pairs if (folded := fold(word)) != word}


def first_few(items: Iterable[str], count: int = 5) -> str:
    """List the first few items for a message."""
    listed = list(items)
    return ", ".join(listed[:count]) + (", …" if len(listed) > count else "")


def decompressed(file: io.BufferedReader) -> Any:
    """Return a stream that undoes gzip, xz or bzip2, or the file itself if it is uncompressed."""
    magic = file.peek(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        return bz2.BZ2File(file)
    return file


def _encoding(head: bytes) -> str:
    head = head[:256]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


def _check_decoded(block: str, path: object, line: int) -> str:
    """Return the block, or raise `InputError` if it is binary or was not UTF-8."""
    fault = None if block.isascii() and "\0" not in block else _NOT_TEXT.search(block)
    if fault is None:
        return block
    line += block.count("\n", 0, fault.start())
    if "\0" in block:
        raise InputError(f"{path}:{line}: holds binary data, not text. Check the path.")

    import charset_normalizer

    # Legacy code pages cannot be told apart with certainty, and a wrong guess would misspell words.
    sample = block[max(0, fault.start() - 20_000) :][:40_000].encode(errors="surrogateescape")
    fitting = [match.could_be_from_charset for match in charset_normalizer.from_bytes(sample)]
    name = fitting[0][0] if fitting and not any("cp1252" in f for f in fitting[:3]) else "cp1252"
    raise InputError(
        f"{path}:{line}: the encoding is not UTF-8; it may be {name}. Save the file as UTF-8, "
        f"for example with: iconv -f {name} -t utf-8"
    )
