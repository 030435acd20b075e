"""Reads Kaldi's GMM models (`final.mdl`) and decision trees, in binary or text form."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._text import decompressed, reading, text_blocks
from latticework._types import Floats, Ints
from latticework.errors import InputError
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal

_TOKEN = re.compile(rb"\s*(\S+)\s?")
_MAX_TRANSITIONS = 1 << 24
_MIN_WEIGHT = 1e-30

Topology = list[list[int]]
"""For each HMM state, the states that its transitions lead to."""


@dataclass(frozen=True)
class KaldiModel:
    """The Gaussians of a Kaldi model, and what each of its transition ids means."""

    gmm: Gmm
    pdfs: Ints
    """[1 + transitions]: the pdf of each transition id."""
    begun: Ints
    """[1 + transitions]: the phone whose first HMM state the transition leaves, or -1."""


def read_kaldi_model(path: Path) -> KaldiModel:
    """Read a transition model and its diagonal GMMs. Raise `InputError` for any other file."""
    with _open_reader(path, "GMM model") as reader:
        pdfs, begun = _read_transitions(reader)
        if reader.token() != "<DIMENSION>":
            raise ValueError("its acoustic model is not a diagonal GMM, as a neural one is not")
        dim, count = reader.integer(), reader.expect("<NUMPDFS>").integer()
        mixtures = [_read_mixture(reader, dim) for _ in range(count)]
        weights, means, factors = zip(*mixtures, strict=True)
        if not 0 <= pdfs.min() <= pdfs.max() < count:
            raise ValueError("a transition has no pdf")
        offsets = offsets_of(np.array(list(map(len, weights))))
        precisions = Diagonal(np.concatenate(factors))
        gmm = Gmm(offsets, np.concatenate(weights), np.concatenate(means), precisions)
        return KaldiModel(gmm, pdfs, begun)


def count_tree_pdfs(path: Path) -> int:
    """Return the number of pdfs in a Kaldi `tree` file: one more than its highest leaf."""
    with _open_reader(path, "tree") as reader:
        reader.expect("ContextDependency").integer()
        reader.integer()
        reader.expect("ToPdf")
        highest = -1
        while (token := reader.token()) != "EndContextDependency":
            if token == "CE":
                highest = max(highest, reader.integer())
            elif token == "SE":
                reader.integer()
                reader.integers()
            elif token == "TE":
                reader.integer()
                reader.integer()
            elif token not in ("NULL", "(", ")", "{", "}"):
                raise ValueError(f"it has '{token[:20]}' where a node should be")
        return highest + 1


def _read_transitions(reader: "_Reader") -> tuple[Ints, Ints]:
    """Read a `TransitionModel`, and return `KaldiModel`'s `pdfs` and `begun`.

    Transition ids count from 1, through each (phone, state, pdf) and its transitions in turn.
    """
    reader.expect("<TransitionModel>").expect("<Topology>")
    topologies = _binary_topologies(reader) if reader.binary else _text_topologies(reader)
    table, pdfs, begun = reader.token(), [0], [-1]
    if table not in ("<Triples>", "<Tuples>"):
        raise ValueError("it has no table of transitions")
    for _ in range(reader.integer()):
        phone, state, forward_pdf = reader.integer(), reader.integer(), reader.integer()
        loop_pdf = reader.integer() if table == "<Tuples>" else forward_pdf
        for target in topologies[phone][state]:
            pdfs.append(loop_pdf if target == state else forward_pdf)
            begun.append(phone if state == 0 and target != 0 else -1)
        if len(pdfs) > _MAX_TRANSITIONS:
            raise ValueError("it has too many transitions")
    reader.expect(f"</{table[1:]}").expect("<LogProbs>")
    if reader.reals().size != len(pdfs):
        raise ValueError("its transitions and its topology disagree")
    reader.expect("</LogProbs>").expect("</TransitionModel>")
    return np.array(pdfs), np.array(begun)


def _binary_topologies(reader: "_Reader") -> dict[int, Topology]:
    phones, entry_ids, count = reader.integers(), reader.integers(), reader.integer()
    classes, count = (1, count) if count >= 0 else (2, reader.integer())

    def state() -> list[int]:
        for _ in range(classes):
            reader.integer()
        return [(reader.integer(), reader.real())[0] for _ in range(reader.integer())]

    entries = [[state() for _ in range(reader.integer())] for _ in range(count)]
    reader.expect("</Topology>")
    return {phone: entries[entry_ids[phone]] for phone in phones}


def _text_topologies(reader: "_Reader") -> dict[int, Topology]:
    topologies: dict[int, Topology] = {}
    entry: Topology = []
    while (token := reader.token()) != "</Topology>":
        if token == "<ForPhones>":
            entry = []
            topologies |= {int(phone): entry for phone in iter(reader.token, "</ForPhones>")}
        elif token == "<State>":
            entry.append([])
        elif token == "<Transition>":
            entry[-1].append(reader.integer())
    return topologies


def _read_mixture(reader: "_Reader", dim: int) -> tuple[Floats, Floats, Floats]:
    """Read one `DiagGMM`. Return its weights, means and inverse standard deviations."""
    reader.token()
    arrays = {name: reader.reals() for name in iter(reader.token, "</DiagGMM>")}
    weights = arrays["<WEIGHTS>"]
    precisions = arrays["<INV_VARS>"].reshape(len(weights), dim)
    scaled = arrays["<MEANS_INVVARS>"].reshape(len(weights), dim)
    return np.maximum(weights, _MIN_WEIGHT), scaled / precisions, np.sqrt(precisions)


@contextmanager
def _open_reader(path: Path, kind: str) -> Iterator["_Reader"]:
    """Yield a reader of the file, and turn any parsing error into an `InputError`."""
    with reading(path), path.open("rb") as file:
        data = decompressed(file).read()
    if not data.startswith(b"\0B"):
        data = "".join(block for _, block in text_blocks(path)).encode()
    try:
        with np.errstate(all="ignore"):
            yield _Reader(data)
    except (ValueError, LookupError, OverflowError, struct.error) as error:
        raise InputError(f"{path}: is not a Kaldi {kind}: {error}. Check the path.") from None


class _Reader:
    """A cursor over Kaldi's serialisation of tokens, numbers, vectors and matrices."""

    def __init__(self, data: bytes) -> None:
        self.binary = data.startswith(b"\0B")
        self._data, self._at = data, 2 * self.binary

    def token(self) -> str:
        if not (match := _TOKEN.match(self._data, self._at)):
            raise ValueError("it is cut short")
        self._at = match.end()
        return match[1].decode(errors="replace")

    def expect(self, expected: str) -> "_Reader":
        if (token := self.token()) != expected:
            raise ValueError(f"it has {token[:20]!r} where {expected} should be")
        return self

    def integer(self) -> int:
        return int(self._array("<i4", 1, skip=1)[0] if self.binary else self.token())

    def real(self) -> float:
        return float(self._array("<f8" if self._data[self._at] == 8 else "<f4", 1, skip=1)[0])

    def integers(self) -> list[int]:
        if self.binary:
            return list(map(int, self._array("<i4", self.integer())))
        return list(map(int, self._bracketed()))

    def reals(self) -> Floats:
        """Read a vector or a matrix, as a flat array."""
        if not self.binary:
            return np.array(self._bracketed(), np.float64)
        if (kind := self.token()) not in ("FV", "DV", "FM", "DM"):
            raise ValueError(f"it has {kind[:20]!r} where numbers should be")
        count = self.integer() * (self.integer() if kind[1] == "M" else 1)
        return self._array("<f4" if kind[0] == "F" else "<f8", count).astype(np.float64)

    def _bracketed(self) -> list[bytes]:
        start = self.expect("[")._at
        self._at = self._data.index(b"]", start) + 1
        return self._data[start : self._at - 1].split()

    def _array(self, dtype: str, count: int, skip: int = 0) -> Floats:
        start = self._at + skip
        self._at = start + count * np.dtype(dtype).itemsize
        if count < 0 or self._at > len(self._data):
            raise ValueError("it is cut short")
        return np.frombuffer(self._data, dtype, count, start)
