"""N-gram models on disk: ARPA, a form that is mapped into memory, and a small form to ship."""

from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._storage import Format, holds_arrays, pack_strings, unpack_vocabulary
from latticework._text import decompressed, reading
from latticework._types import Arrays, Floats, Ints, PathLike
from latticework.errors import InputError
from latticework.models.lm.ngram.arpa import read_arpa, write_arpa
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.signatures import refuse_foreign
from latticework.models.lm.ngram.sphinx_trie import SPHINX_MAGIC, read_sphinx_trie
from latticework.models.lm.ngram.trie import from_arrays

_FORMAT = Format("language model", 1, InputError, "Copy it again, or make it again from its text.")
_MAX_COST = 1e5
_MAPPED = ("words", "costs", "children", "backoffs", "suffixes")


def read_ngrams(path: PathLike) -> NgramModel:
    """Read an n-gram model from ARPA, iARPA, Sphinx's trie or our forms, told by content."""
    path = Path(path)
    if not holds_arrays(path):
        return _read_foreign(path)
    with _FORMAT.open(path) as arrays:
        vocabulary = unpack_vocabulary(arrays["vocabulary"])
        if "suffixes" in arrays:
            model = NgramModel(vocabulary, *(arrays[name] for name in _MAPPED))
        else:
            model = _unpack(vocabulary, arrays)
        extremes = [end(a) for a in (model.costs, model.backoffs) for end in (np.min, np.max)]
        if model.start_word == model.end_word or not (np.abs(extremes) < _MAX_COST).all():
            raise ValueError("its weights are not valid")
        return model


def write_ngrams(model: NgramModel, path: PathLike) -> None:
    """Write a model as its name says: `.safetensors` to map, `.npz` to ship, or else ARPA."""
    path = Path(path)
    arrays: Arrays = {"vocabulary": pack_strings(model.vocabulary)}
    if path.suffix.lower() == ".safetensors":
        _FORMAT.save_mapped(path, arrays | {name: getattr(model, name) for name in _MAPPED})
    elif path.suffix.lower() == ".npz":
        _FORMAT.save(path, arrays | _pack(model))
    else:
        write_arpa(model, path)


def _read_foreign(path: Path) -> NgramModel:
    if path.is_file():  # a pipe can be read only once
        with reading(path), path.open("rb") as file:
            head = decompressed(file).read(256)
        if head.startswith(SPHINX_MAGIC):
            return read_sphinx_trie(path)
        refuse_foreign(head, path)
    return read_arpa(path)


def _pack(model: NgramModel) -> Arrays:
    """Encode a model losslessly so that most bytes are zero, above all if it is rounded.

    Each word is stored as its distance from the sibling before it, and each weight as its rank
    among the distinct weights.
    """
    fanouts = np.diff(model.children)
    gaps = np.diff(model.words, prepend=0)
    eldest = model.children[:-1][fanouts > 0]
    gaps[eldest] = model.words[eldest]
    arrays: Arrays = {"gaps": _byte_planes(gaps), "fanouts": _byte_planes(fanouts)}
    for name in ("costs", "backoffs"):
        values, ranks = np.unique(getattr(model, name), return_inverse=True)
        arrays |= {f"{name}_values": values, f"{name}_ranks": _byte_planes(ranks)}
    return arrays


def _unpack(vocabulary: tuple[str, ...], arrays: Arrays) -> NgramModel:
    def weights(name: str) -> Floats:
        return arrays[f"{name}_values"][_from_planes(arrays[f"{name}_ranks"])].astype(np.float32)

    fanouts = _from_planes(arrays["fanouts"])
    children = (1 + offsets_of(fanouts)).astype(np.int32)
    totals = np.cumsum(_from_planes(arrays["gaps"]), dtype=np.int64)
    if children[-1] != len(totals):
        raise ValueError("its arrays disagree in length")
    totals[1:] -= np.repeat(totals[children[:-1] - 1], fanouts)
    words = totals.astype(np.int32)
    return from_arrays(vocabulary, words, weights("costs"), children, weights("backoffs"))


def _byte_planes(values: Ints) -> Ints:
    """Split integers into planes [bytes, n]: all low bytes, then the next, as far as needed."""
    width = max(1, (int(values.max()).bit_length() + 7) // 8)
    return np.ascontiguousarray(values.astype("<u4").view(np.uint8).reshape(-1, 4).T[:width])


def _from_planes(planes: Ints) -> Ints:
    values = np.zeros(planes.shape[1], np.int32)
    for index, plane in enumerate(planes):
        values |= plane.astype(np.int32) << 8 * index
    return values
