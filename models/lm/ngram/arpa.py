"""Reads and writes n-gram models in the ARPA text format, and reads IRSTLM's iARPA."""

import gzip
import logging
import re
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._atomic import atomic_file
from latticework._parallel import parallel_map
from latticework._text import first_few, text_blocks
from latticework._types import Floats, Ints
from latticework.errors import InputError
from latticework.models.lm.ngram.markers import with_markers, without_copied_end
from latticework.models.lm.ngram.model import LN_10, NgramModel
from latticework.models.lm.ngram.signatures import refuse_foreign
from latticework.models.lm.ngram.trie import Table, from_tables

_MARKER = re.compile(
    r"[ \t]*\\(data\\|end\\|(\d{1,3})-grams:)[ \t]*$", re.IGNORECASE | re.MULTILINE
)
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", re.IGNORECASE)
_LINES_PER_BLOCK = 200_000
# A section that lacks more lines than both of these was not edited by hand, but damaged.
_MAX_MISSING, _MAX_MISSING_SHARE = 20, 0.1

_log = logging.getLogger(__name__)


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
        self._first_word = ""
        self._oddities: list[str] = []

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
        if name == "end\\":
            for order in left:
                self._check_count(line, order, 0)
            return True
        if int(marker[2] or 0) != self.order + 1:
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
        elif self._counts is None:
            if not self._first_word and text.strip():
                self._first_word = text.split(None, 1)[0]
                refuse_foreign(f"{self._first_word} ".encode(), self._path)
        else:
            for number, content in enumerate(text.split("\n"), line):
                if count := _COUNT.fullmatch(content.strip()):
                    self._counts[int(count[1])] = int(count[2])
                elif content.strip() and not self._fault:
                    self._fault = (
                        f"{self._path}:{number}: '{content.strip()[:60]}' is not a count such as "
                        "'ngram 1=100'. Correct or remove the line."
                    )

    def _end_section(self, line: int) -> None:
        ids, probabilities, backoffs = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        self._check_count(line, self.order, len(ids))
        self._tables.append(Table(ids, probabilities * -LN_10, backoffs * -LN_10))

    def _check_count(self, line: int, order: int, listed: int) -> None:
        assert self._counts is not None
        promised = self._counts.get(order, 0)
        fault = f"the header promises {promised} {order}-grams, but there are {listed}"
        if promised - listed > max(_MAX_MISSING, _MAX_MISSING_SHARE * promised):
            raise InputError(
                f"{self._path}:{line}: {fault}. Correct the count, or copy the file again if it "
                "is damaged."
            )
        if promised != listed:
            self._oddities.append(f"{fault}, which are all read")

    def model(self) -> NgramModel:
        """Return the model, and warn once of whatever was odd in the file."""
        words = [word.decode() for word in self._reader.words()]
        words, unigrams = with_markers(words, self._tables[0], self._path)
        self._tables[0] = without_copied_end(words, unigrams)
        if len(self._tables[0].ids) < len(unigrams.ids):
            self._oddities.append("'</s>' is listed twice, and the copy of '<s>' is ignored")
        repeats: list[str] = []
        try:
            model = from_tables(words, self._tables, self._first_word == "iARPA", repeats.append)
        except ValueError as error:
            raise InputError(f"{self._path}: {error}. Remove one of the lines.") from None
        if repeats:
            self._oddities.append(f"repeated lines are read once: {first_few(map(repr, repeats))}")
        if self._oddities:
            _log.warning("%s: %s.", self._path, "; ".join(self._oddities))
        return model
