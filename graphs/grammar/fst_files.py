"""Grammars from FSTs: a file such as Kaldi's `G.fst`, or a `pynini.Fst`."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from latticework._text import decompressed, preview, reading, text_blocks
from latticework.errors import InputError
from latticework.graphs.fst.array_fst import Arcs
from latticework.graphs.fst.files import MAGIC, FstFile, LineError, read_binary, read_text
from latticework.models.lm.grammar import Grammar
from latticework.models.symbols import Symbols, names_of, read_symbols

_NOT_A_WORD = re.compile(r"#\d+|</?s>|<eps>", re.IGNORECASE)
_ARC = re.compile(r"\s*\d+[ \t]+\d+([ \t]+\S+)+[ \t]*\n\s*\d+\s")


def is_fst_file(path: Path) -> bool:
    """Return whether a file begins like an FST, in OpenFst's binary or text format."""
    if not path.is_file():
        return False
    with reading(path), path.open("rb") as file:
        head = decompressed(file).read(1000)
    return head.startswith(MAGIC) or bool(_ARC.match(preview(head)))


def read_fst_file(path: Path) -> FstFile:
    """Read an FST file, which may be binary or text, and may be compressed."""
    with reading(path), path.open("rb") as file:
        data = decompressed(file).read()
    try:
        if data.startswith(MAGIC):
            return read_binary(data)[0]
        return read_text("".join(block for _, block in text_blocks(path)), kaldi=False)
    except ValueError as error:
        line = f":{error.line + 1}" if isinstance(error, LineError) else ""
        raise InputError(
            f"{path}{line}: is not a valid FST ({error}). Copy or write it again."
        ) from None


def read_fst_grammar(path: Path, words: Path | None = None) -> Grammar:
    """Read the output side of an FST file as a grammar.

    The words come from the file's symbol table, or else from `words`, or a `words.txt` beside it.
    """
    file, table = read_fst_file(path), words or path.with_name("words.txt")
    has_table = words is not None or table.exists()
    if file.outputs is None and not has_table:
        raise InputError(
            f"{path}: has no symbols. Put its words.txt beside it; rescore also takes --words."
        )
    try:
        symbols = file.output_symbols(partial(read_symbols, table) if has_table else None)
    except ValueError as error:
        raise InputError(f"{path}: {error}. Correct it, or check {table}.") from None
    return _output_grammar(file, symbols or {}, path)


def grammar_of_fst(fst: Any) -> Grammar:
    """Return the output side of a `pynini.Fst` as a grammar, with its symbol table's words."""
    try:
        file = read_binary(fst.write_to_string())[0]
    except ValueError as error:
        raise InputError(f"The FST cannot be read: {error}.") from None
    if symbols := file.outputs or file.inputs:
        return _output_grammar(file, symbols, "The FST")
    raise InputError(
        "The FST has no symbol table, so its labels are not words. Compile it with "
        "token_type=table, and then call set_output_symbols(table)."
    )


def _output_grammar(file: FstFile, symbols: Symbols, name: object) -> Grammar:
    """Project an FST on its outputs. Kaldi's back-off and sentence markers become epsilon."""
    try:
        fst = file.to_array_fst()
        labels, places = np.unique(fst.arcs.olabel, return_inverse=True)
        names = [n * (not _NOT_A_WORD.fullmatch(n)) for n in names_of(labels.tolist(), symbols)]
        ids = {name: label for label, name in enumerate(dict.fromkeys(["", *names]))}
        words = np.array([ids[name] for name in names], np.int32)[places]
        source, target, _, _, cost = fst.arcs
        _check_epsilon_cycles(fst.arcs.take(words == 0), fst.states)
        return Grammar.of(list(ids)[1:], fst.start, fst.finals, source, target, words, cost)
    except ValueError as error:
        raise InputError(f"{name}: is not a grammar ({error}). Check it and its symbols.") from None


def _check_epsilon_cycles(epsilons: Arcs, states: int) -> None:
    """Refuse a negative cost on a cycle of epsilon arcs, as there may then be no cheapest path."""
    if (epsilons.cost < 0).any():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        links = csr_array((np.ones(len(epsilons.cost)), epsilons[:2]), (states, states))
        groups = connected_components(links, connection="strong")[1]
        if (epsilons.cost[groups[epsilons.source] == groups[epsilons.target]] < 0).any():
            raise ValueError("a cycle of epsilon arcs has a negative cost")
