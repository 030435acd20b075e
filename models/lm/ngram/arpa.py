"""Reads and writes n-gram models in the ARPA text format."""

import gzip
import re
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._atomic import atomic_file
from latticework._parallel import parallel_map
from latticework._text import text_blocks
from latticework._types import Floats, Ints
from latticework.errors import InputError
from latticework.models.lm.interface import MARKERS, SENTENCE_END, SENTENCE_START
from latticework.models.lm.ngram.model import LN_10, NEVER, NgramModel
from latticework.models.lm.ngram.trie import Table, from_tables

_MARKER = re.compile(
    r"[ \t]*\\(data\\|end\\|(\d{1,3})-grams:)[ \t]*$", re.IGNORECASE | re.MULTILINE
)
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", re.IGNORECASE)
_LINES_PER_BLOCK = 200_000


def read_arpa(path: Path) -> NgramModel:
    """Read an ARPA file. Any text may precede its header, even text that quotes its markers."""
    parser = _Parser(path)
    for line, marker, text in _pieces(path):
        if marker is None:
            parser.text(line, text)
        elif parser.marker(line, marker):
            return parser.model()
    if parser.order:
        raise InputError(
            f"{path}: ends inside its {parser.order}-grams, with no \\end\\ line. "
            "The file is truncated; copy it again."
        )
    raise InputError(
        f"{path}: is not an ARPA language model: it has no \\data\\ line followed by counts and "
        "\\1-grams:. To make one from text, run: latticework lm train TEXT --out FILE"
    )


def write_arpa(model: NgramModel, path: Path) -> None:
    """Write an ARPA file, compressed if its name ends in `.gz`."""
    writer = _native.ArpaWriter(model.vocabulary)

    def lines(length: int, start: int) -> bytes:
        block = slice(start, min(start + _LINES_PER_BLOCK, model.levels[length - 1].stop))
        ids = model.ngrams(np.arange(block.start, block.stop), length)
        return writer.format(ids, model.costs[block] / -LN_10, model.backoffs[block] / -LN_10)

    compress = path.suffix.lower() == ".gz"
    with (
        atomic_file(path) as raw,
        gzip.GzipFile("", "wb", 2, raw, mtime=0) if compress else nullcontext(raw) as file,
    ):
        counts = "".join(f"ngram {n}={count}\n" for n, count in enumerate(model.counts, 1))
        file.write(f"\\data\\\n{counts}".encode())
        for length, level in enumerate(model.levels, 1):
            file.write(f"\n\\{length}-grams:\n".encode())
            starts = range(level.start, level.stop, _LINES_PER_BLOCK)
            for block in parallel_map(partial(lines, length), starts):
                file.write(block)
        file.write(b"\n\\end\\\n")


def _pieces(path: Path) -> Iterator[tuple[int, re.Match[str] | None, str]]:
    """Yield the marker lines and the text between them, each with its first line's number."""
    for line, block in text_blocks(path):
        done = position = 0
        while (position := block.find("\\", position)) >= 0:
            start = block.rfind("\n", 0, position) + 1
            position = block.find("\n", position) + 1 or len(block)
            if marker := _MARKER.match(block, start):
                yield line, None, block[done:start]
                line += block.count("\n", done, start)
                yield line, marker, ""
                done = marker.end()
        yield line, None, block[done:]


class _Parser:
    """Builds a model from the markers and the text of an ARPA file, fed in order."""

    def __init__(self, path: Path) -> None:
        self.order = 0  # of the section being read
        self._path = path
        self._counts: dict[int, int] | None = None
        self._fault = ""  # a header that may yet prove to be part of the preamble
        self._reader = _native.ArpaReader()
        self._parts: list[tuple[Ints, Floats, Floats]] = []
        self._tables: list[Table] = []

    def marker(self, line: int, marker: re.Match[str]) -> bool:
        """Begin the section that a marker line opens. Return whether the model has ended."""
        name = marker[1].lower()
        if not self.order:
            if name == "data\\":
                self._counts, self._fault = {}, ""
            elif self._counts and self._fault:
                raise InputError(self._fault)
            if not (self._counts and marker[2]):
                return False
        else:
            self._end_section(line)
        assert self._counts is not None
        left = [n for n, count in self._counts.items() if n > self.order and count]
        if name == "end\\" and not left:
            return True
        if int(marker[2] or 0) != self.order + 1 or self.order + 1 not in self._counts:
            expected = f"\\{self.order + 1}-grams:" if left else "\\end\\"
            raise InputError(
                f"{self._path}:{line}: found {marker[0].strip()} where the header's counts call "
                f"for {expected}. Correct the header, or write the model again."
            )
        self.order += 1
        return False

    def text(self, line: int, text: str) -> None:
        """Parse the text after a marker: n-grams, the header's counts, or the preamble."""
        if self.order:
            try:
                self._parts.append(self._reader.parse(text.encode(), self.order))
            except ValueError as error:
                raise InputError(
                    f"{self._path}:{line + self._reader.line}: {error}. A {self.order}-gram line "
                    f"is a log10 probability, {self.order} word(s), and an optional back-off "
                    "weight, with '.' as the decimal point. Correct or remove the line."
                ) from None
        elif self._counts is not None:
            for number, content in enumerate(text.split("\n"), line):
                if count := _COUNT.fullmatch(content.strip()):
                    self._counts[int(count[1])] = int(count[2])
                elif content.strip() and not self._fault:
                    self._fault = (
                        f"{self._path}:{number}: '{content.strip()[:60]}' is not a count such as "
                        "'ngram 1=100'. Correct or remove the line."
                    )

    def _end_section(self, line: int) -> None:
        assert self._counts is not None
        ids, probabilities, backoffs = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        if len(ids) != self._counts[self.order]:
            raise InputError(
                f"{self._path}:{line}: the header promises {self._counts[self.order]} "
                f"{self.order}-grams, but there are {len(ids)}. Correct the count, or copy the "
                "file again if it is damaged."
            )
        self._tables.append(Table(ids, probabilities * -LN_10, backoffs * -LN_10))

    def model(self) -> NgramModel:
        """Return the model, with its sentence markers in lower case and `<s>` added if missing."""
        words = [word.decode() for word in self._reader.words()]
        absent_markers = set(MARKERS).difference(words)
        words = [w.lower() if w.lower() in absent_markers else w for w in words]
        if SENTENCE_END not in words:
            raise InputError(
                f"{self._path}: has no 1-gram for {SENTENCE_END}, so no sentence could end. "
                "Add one, or train the model with sentence markers."
            )
        if SENTENCE_START not in words:
            first = self._tables[0]
            ids, costs = np.vstack([first.ids, [[len(words)]]]), np.append(first.costs, NEVER)
            self._tables[0] = Table(ids, costs, np.append(first.backoffs, 0))
            words.append(SENTENCE_START)
        try:
            return from_tables(words, self._tables)
        except ValueError as error:
            raise InputError(f"{self._path}: {error}. Remove one of the lines.") from None
