"""Reads the graphs that Kaldi built: HCLG, or HCLr with Gr, and the G of lattice rescoring."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._mapping import mapped
from latticework._ragged import join
from latticework._text import text_lines
from latticework._types import Ints
from latticework.errors import InputError
from latticework.graphs.composed import ComposedGraph
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.files import MAGIC, ArcTable, read_arc_table
from latticework.graphs.grammar.fst_files import read_fst_file
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.models.lm.graph_lm import GraphLm
from latticework.models.symbols import Symbols, read_symbols

_BACKOFF = "#0"
_SPARE_NUMBERS = 1_000_000  # that a table of words may leave unused

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GraphFiles:
    """Where a system's graph is. With a `grammar`, `graph` is HCLr, and otherwise it is HCLG."""

    graph: Path
    words: Path
    """The table of words, for a graph that has none inside it."""
    grammar: Path | None = None
    disambiguation: Path | None = None
    prefer_words: bool = False
    """Whether `words` replaces a table that is inside the graph."""


@dataclass(frozen=True)
class KaldiGraph:
    """A graph as it was read, with what a walk through it found."""

    graph: Graph
    """HCLG or HCL. Its input labels are transition ids."""
    survey: _native.Survey | None
    """None if the words' boundaries are not known."""
    vocabulary: tuple[str, ...]
    """The spelling of each number in Kaldi's table of words."""
    grammar: ArrayFst | None = None
    """For HCL: G, whose input labels are HCL's output labels, or epsilon."""


def read_graph(files: GraphFiles, labels: Labels, even_frames: bool = False) -> KaldiGraph:
    """Read a graph whose input labels have these meanings.

    With `even_frames`, every frame has the same transition cost, which is left out.
    """
    table = _read_table(files.graph)
    inputs: Ints = np.arange(len(labels.pdfs), dtype=np.int32)
    if files.grammar is None:
        words = vocabulary = _vocabulary(files, table.outputs)
        outputs, grammar = np.arange(len(words), dtype=np.int32), None
    else:
        grammar, words, vocabulary = _read_grammar(files, files.grammar)
        # An arc is dropped if its label is no word, as that of the back-off symbol is not.
        highest = min(table.arcs[:, 1].max(initial=0), 2 * len(words) + _SPARE_NUMBERS)
        outputs = np.full(max(len(words), 1 + highest), -1, np.int32)
        named = np.append(0, np.flatnonzero(np.array(words, object) != ""))
        outputs[named] = named
        inputs = _without_disambiguation(inputs, files.disambiguation)
    with _blaming(files.graph, "Give the graph and the words of this model."):
        rows, kinds = table.arcs.reshape(-1).view(np.uint8), labels.native[1]
        saving = _loop_cost(table) if even_frames else 0
        arrays = _native.search_layout(table.offsets, rows, inputs, outputs, kinds, saving)
        graph = Graph(table.start, *arrays, table.finals, labels, words)
        _ = graph.native
        if any(not words[word] for word in np.flatnonzero(np.bincount(graph.olabels))[1:].tolist()):
            raise ValueError("an output label is not in the symbol table")
    survey = _native.Survey(graph.native, labels.tagged) if graph.marks_words else None
    if survey and not survey.balanced:
        _log.warning("%s: does not fit word_boundary.int, so word times are rough.", files.graph)
        kinds = np.where(labels.kinds == LabelKind.WORD_START, LabelKind.STEP, labels.kinds)
        graph, survey = replace(graph, labels=replace(labels, kinds=kinds)), None
    return KaldiGraph(graph, survey, vocabulary, grammar)


def composed_graph(
    read: KaldiGraph, labels: Labels, phones: Sequence[str], path: Path
) -> ComposedGraph:
    """Number HCL's pronunciations in the order of their phones, and give G an arc for each.

    OpenFst numbers the words, so that a state from which a word's second pronunciation can be
    reached has many ranges of labels. Here each state has one. `path` is G's, for errors.
    """
    hcl, grammar = read.graph, read.grammar
    assert grammar is not None
    labelled = np.flatnonzero(hcl.olabels)
    ranks = read.survey.prefix_ranks() if read.survey else np.zeros(len(labelled), np.int32)
    keys, numbers = np.unique(
        ranks.astype(np.int64) << 32 | hcl.olabels[labelled], return_inverse=True
    )
    old, olabels = np.append(0, keys & 0xFFFFFFFF), np.zeros_like(hcl.olabels)
    olabels[labelled] = 1 + numbers
    words = tuple(map(hcl.words.__getitem__, old.tolist()))
    rows, new = join(grammar.arcs.ilabel, old)
    with _blaming(path, "Give the Gr.fst that was made with this HCLr.fst."):
        if not new.any():
            raise ValueError("it has none of HCLr's words")
        arcs = grammar.arcs.source[rows], grammar.arcs.target[rows], new, grammar.arcs.cost[rows]
        model = GraphLm.of(words, grammar.start, grammar.finals, arcs)
        hcl = replace(hcl, olabels=olabels, labels=labels, words=words, phones=tuple(phones))
        return ComposedGraph.of(hcl, model)


def read_graph_lm(path: Path, vocabulary: tuple[str, ...]) -> GraphLm:
    """Read the output side of a `G.fst`, whose labels are numbers of this vocabulary."""
    table = _read_table(path)
    with _blaming(path, "Give the G.fst that is inside this model's graph."):
        fst = table.to_array_fst()
        arcs = fst.arcs.source, fst.arcs.target, _output_words(fst, vocabulary), fst.arcs.cost
        return GraphLm.of(vocabulary, fst.start, fst.finals, arcs)


def _read_grammar(
    files: GraphFiles, path: Path
) -> tuple[ArrayFst, tuple[str, ...], tuple[str, ...]]:
    """Return Gr, the word that each of its input labels stands for, and the table of words.

    Its input labels were renumbered to suit HCLr. In an acceptor so was the table, and then HCLr's
    other words can be named too.
    """
    table = _read_table(path)
    vocabulary = _vocabulary(files, table.outputs)
    with _blaming(path, "Give the grammar and the words of this model."):
        fst = table.to_array_fst()
        outputs = _output_words(fst, vocabulary)
        inputs = np.where(outputs > 0, fst.arcs.ilabel, 0)
        if (
            not 0
            <= inputs.min(initial=0)
            <= inputs.max(initial=0)
            < 2 * len(vocabulary) + _SPARE_NUMBERS
        ):
            raise ValueError("an input label is out of range")
        numbers = np.arange(max(len(vocabulary), 1 + inputs.max(initial=0)))
        if not np.array_equal(inputs, outputs):
            numbers[:] = 0
            numbers[inputs] = outputs
        # Only the back-off symbol may give no word, so there is at most one such label.
        silent = np.unique(fst.arcs.ilabel[outputs == 0])
        if numbers[0] or (numbers[inputs] != outputs).any() or np.count_nonzero(silent) > 1:
            raise ValueError("it is a transducer that does more than renumber words")
    words = tuple("" if (word := vocabulary[n]) == _BACKOFF else word for n in numbers.tolist())
    return replace(fst, arcs=fst.arcs._replace(ilabel=inputs)), words, vocabulary


def _output_words(fst: ArrayFst, vocabulary: tuple[str, ...]) -> Ints:
    """Return the output labels of G's arcs, with epsilon for the back-off symbol."""
    labels = fst.arcs.olabel
    if ((labels < 0) | (labels >= len(vocabulary))).any():
        raise ValueError("an output label is not in the symbol table")
    return np.asarray(
        labels * (labels != (vocabulary.index(_BACKOFF) if _BACKOFF in vocabulary else 0))
    )


def _vocabulary(files: GraphFiles, inside: Symbols | None) -> tuple[str, ...]:
    """Return the spelling of each number, which is empty for epsilon and for an unused one."""
    symbols = inside if inside and not files.prefer_words else read_symbols(files.words)
    if min(symbols) < 0 or max(symbols) > 2 * len(symbols) + _SPARE_NUMBERS:
        raise InputError(f"{files.words}: most of the words' numbers are unused. Renumber them.")
    return ("", *(symbols.get(number, "") for number in range(1, 1 + max(symbols))))


def _without_disambiguation(inputs: Ints, path: Path | None) -> Ints:
    """Extend the map of input labels, so that the disambiguation symbols become epsilon."""
    symbols = []
    for number, line in text_lines(path) if path else ():
        for field in line.split():
            if not (field.isdecimal() and len(field) < 8 and int(field) >= len(inputs)):
                raise InputError(
                    f"{path}:{number}: is not a number above the model's transition ids. Give the "
                    "file that was made with HCLr.fst."
                )
            symbols.append(int(field))
    result = np.pad(
        inputs, (0, max(symbols, default=len(inputs)) + 1 - len(inputs)), constant_values=-1
    )
    result[symbols] = 0
    return result


def _loop_cost(table: ArcTable) -> float:
    """Return the cost of the graph's first self-loops, or zero if they have none."""
    degrees = np.diff(table.offsets[:100_000])
    arcs = table.arcs[: degrees.sum()]
    loops = (arcs[:, 3] == np.repeat(np.arange(len(degrees)), degrees)) & (arcs[:, 1] == 0)
    costs = arcs[loops, 2].view("<f4")
    return float(np.median(costs)) if len(costs) and (abs(costs) < 100).all() else 0


def _read_table(path: Path) -> ArcTable:
    """Map a binary FST. Text and compressed files are read whole."""
    data = mapped(path)
    with _blaming(path, "Copy or write it again."):
        if data[: len(MAGIC)] == MAGIC:
            return read_arc_table(data)
        file = read_fst_file(path)
        return ArcTable.of(file.to_array_fst(), file.outputs)


@contextmanager
def _blaming(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{path}: {error}. {remedy}") from None
