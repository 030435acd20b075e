"""Turns an MFA G2P model, a pair n-gram or a Phonetisaurus FST, into a graph for our search."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._text import first_few
from latticework.errors import GraphError, InputError
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs
from latticework.graphs.fst.files import FstFile
from latticework.graphs.grammar.fst_files import read_fst_file
from latticework.graphs.graph import Graph, Labels
from latticework.importers.mfa.archives import META_FILES, opened, read_meta
from latticework.models.symbols import Symbols, names_of, read_symbols

_TABLES = ("phones.txt", "phones.sym", "graphemes.txt", "graphemes.sym")
_NOTHING = ("", "_", "<eps>", "<s>", "</s>")
_MAX_LETTERS = 16  # on one arc

_log = logging.getLogger(__name__)


def read_g2p(path: Path, phone_named: Callable[[str], str]) -> Graph:
    """Return the graph that `TransducerG2P` searches.

    `phone_named` gives the acoustic model's name for a phone, or "" if it has none.
    """
    with opened(path, "G2P model", ("model.fst", *_TABLES, *META_FILES)) as folder:
        separator = str(read_meta(folder).get("sequence_separator") or "|")
        file = read_fst_file(folder / "model.fst")
        phones = _table(folder, "phones") or file.outputs
        letters = _table(folder, "graphemes") or file.inputs
        try:
            return _graph(file, letters, phones, separator, phone_named, path)
        except (ValueError, OverflowError, GraphError) as error:
            raise InputError(
                f"{path}: cannot be used: {str(error).rstrip('.')}. Give the G2P model that goes "
                "with the acoustic model and the dictionary."
            ) from None


def _table(folder: Path, name: str) -> Symbols | None:
    paths = (folder / f"{name}.{suffix}" for suffix in ("txt", "sym"))
    return next((read_symbols(path) for path in paths if path.exists()), None)


def _graph(
    file: FstFile,
    letters: Symbols | None,
    phones: Symbols | None,
    separator: str,
    phone_named: Callable[[str], str],
    path: Path,
) -> Graph:
    if phones is None:
        raise ValueError("it has no table of phones")
    fst = file.to_array_fst()
    inputs, ilabels = np.unique(np.append(0, fst.arcs.ilabel), return_inverse=True)
    outputs, olabels = np.unique(np.append(0, fst.arcs.olabel), return_inverse=True)
    # Without a table of letters, as before MFA 2.1, a label is a character's code.
    letters = letters or {code: chr(code) for code in inputs.tolist()}
    spellings, sounds = (
        [[x for x in name.split(separator) if x not in _NOTHING] for name in names_of(*pair)]
        for pair in ((inputs.tolist(), letters), (outputs.tolist(), phones))
    )
    written = {phone for sound in sounds for phone in sound}
    unknown = sorted(phone for phone in written if not phone_named(phone))
    if 2 * len(unknown) >= len(written):
        raise ValueError(f"the acoustic model lacks its phones ({first_few(unknown)})")
    if unknown:
        _log.warning("%s: the acoustic model lacks its phones %s.", path, first_few(unknown))
    words = {"": 0}
    numbers = [words.setdefault(" ".join(map(phone_named, x)), len(words)) for x in sounds]
    usable = np.array([all(map(phone_named, sound)) for sound in sounds])[olabels[1:]]
    table = fst.arcs._replace(ilabel=ilabels[1:], olabel=np.array(numbers)[olabels[1:]])
    fst = ArrayFst(fst.start, fst.finals, table.take(usable & (table.cost < np.inf)))
    alphabet = sorted({letter for spelling in spellings for letter in spelling})
    if not alphabet or max(map(len, spellings)) > _MAX_LETTERS:
        raise ValueError("it reads no letters, or too many at once")
    index = {letter: label for label, letter in enumerate(alphabet, 1)}
    fst = _letter_by_letter(fst, [[index[x] for x in s] for s in spellings], len(alphabet) + 1)
    graph = Graph.from_machine(fst, Labels.one_per_pdf(len(alphabet) + 1), list(words), alphabet)
    _ = graph.native
    return graph


def _letter_by_letter(fst: ArrayFst, spellings: list[list[int]], gap: int) -> ArrayFst:
    """Give each arc one letter of its label's spelling, and let every state wait through a `gap`.

    A phone with no letter reads a gap too, since the search takes no cycle of epsilon arcs.
    """
    old, sizes = fst.arcs, np.array([max(len(spelling), 1) for spelling in spellings])
    flat = np.array([label for spelling in spellings for label in spelling or [0]])
    lengths = sizes[old.ilabel]
    rows, labels = row_of(lengths), flat[ranges(offsets_of(sizes)[old.ilabel], lengths)]
    first, last = np.diff(rows, prepend=-1) > 0, np.diff(rows, append=len(lengths)) > 0
    after = fst.states + np.arange(len(rows)) - rows
    words, states = old.olabel[rows] * first, fst.states + len(rows) - len(lengths)
    ends = np.where(first, old.source[rows], after - 1), np.where(last, old.target[rows], after)
    labels[(labels == 0) & (words > 0)] = gap
    waits = arcs(np.arange(states), np.arange(states), gap, 0)
    finals = np.append(fst.finals, np.full(states - fst.states, np.inf, np.float32))
    table = concatenate_arcs([arcs(*ends, labels, words, old.cost[rows] * first), waits])
    return ArrayFst(fst.start, finals, table)
