"""A model's FSTs with their symbol tables, to export or to draw."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._atomic import write_bytes, write_text
from latticework.errors import ModelError
from latticework.graphs.compiled import load_graph
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.fst.files import STANDARD, FstFile, rows_of
from latticework.graphs.grammar.transducers import disambiguation_labels, language_fst
from latticework.graphs.graph import Graph
from latticework.graphs.lexicon import lexicon_fst
from latticework.graphs.memory import check_memory
from latticework.graphs.topology.interface import topology_of
from latticework.graphs.word_trees import word_trees
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.interface import MARKERS
from latticework.models.model import Model
from latticework.models.symbols import symbols_text

_INPUT_TABLES = {"G": "words", "L": "phones", "LG": "phones", "HCLG": "states"}
_PARTS = {"tokens": ("G",)}  # by first pass
_NO_GRAPH = "{}: has no graph. Give it one with 'latticework graph build'."
_POSITION_TAGS = "BIES"  # as in Kaldi: a word's beginning, inside and end, and a single phone


@dataclass(frozen=True)
class NamedFst:
    """An FST with the names of its input and output labels."""

    fst: ArrayFst
    inputs: list[str]
    outputs: list[str]
    """The name of each label. The first is empty."""


def fst_names(model: Model) -> tuple[str, ...]:
    """Return the FSTs that a model's search is made of. Templates, or Whisper, have only G."""
    if _templates(model):
        return ("G",)
    return _PARTS.get(model.backend.first_pass, ("HCLG", "LG", "L", "G"))


def _templates(model: Model) -> Grammar | None:
    """Return the grammar of a model that was built from templates, which is never compiled."""
    commands = None if model.whole_sentences_only else model.commands
    return commands.grammar if commands and commands.closed else None


def grammar_sizes(model: Model) -> dict[str, int]:
    """Return the counts that `graph info` prints for a model whose only FST is G."""
    if (grammar := _templates(model)) and model.commands:
        words = {*grammar.vocabulary} - {*model.commands.calls}
        return {"words": len(words), "states": len(grammar.finals), "arcs": len(grammar.word)}
    if not model.search_language_part:
        return {}
    return {"words": len({*model.search_language.vocabulary} - {*MARKERS})}


def named_fst(model: Model, part: str) -> NamedFst:
    """Return one of a model's FSTs with its symbols. `part` is G, L, LG or HCLG."""
    if grammar := _templates(model):
        if part != "G":
            raise ModelError(
                f"{model.folder}: has templates, which the search expands, so it has no {part}. "
                "Ask for G."
            )
        g_arcs = arcs(grammar.source, grammar.target, grammar.word, grammar.word, grammar.cost)
        symbols = ["", *grammar.vocabulary]
        return NamedFst(ArrayFst(grammar.start, grammar.finals, g_arcs), symbols, symbols)
    if part not in fst_names(model):
        raise ModelError(f"{model.folder}: spells words itself, so it has no {part}. Ask for G.")
    if not (model.search_language_part or "HCLG" in fst_names(model)):
        raise ModelError(_NO_GRAPH.format(model.folder))
    if part == "HCLG":
        graph = load_graph(model)
        return NamedFst(graph.to_machine(), _state_names(graph), list(graph.words))
    phones, vocabulary = topology_of(model).phones, model.search_language.vocabulary
    g = language_fst(model.search_language)
    backoff = disambiguation_labels(g, vocabulary)
    words = ["", *vocabulary, *(f"#{n}" for n in range(len(backoff)))]
    if part == "G":
        return NamedFst(g, words, words)
    table = model.lexicon.table(vocabulary, phones)
    if part == "L":
        fst, labels = lexicon_fst(table, len(phones), backoff, model.manifest.graph)
    else:
        check_memory(g, table)
        fst, labels = word_trees(table, len(phones), g, backoff, model.manifest.graph)
    tagged = [f"{phone}_{tag}" for phone in phones for tag in _POSITION_TAGS]
    extra = [f"#{n}" for n in range(labels.disambiguators)]
    return NamedFst(fst, ["", *tagged, "<end>", *extra], words)


def export_graphs(model: Model, out: Path) -> list[str]:
    """Write a model's FSTs and symbol tables in OpenFst's formats, and return the files' names.

    Each is sorted for composition: L by its output labels, and the others by their input labels.
    """
    written = []
    for part in fst_names(model)[: None if model.search_language_part else 1]:
        named = named_fst(model, part)
        rows = rows_of(named.fst)
        rows = rows.take(np.argsort(rows.olabel if part == "L" else rows.ilabel, kind="stable"))
        write_bytes(out / f"{part}.fst", FstFile(STANDARD, named.fst.start, rows).to_bytes())
        for table, names in ((_INPUT_TABLES[part], named.inputs), ("words", named.outputs)):
            write_text(out / f"{table}.txt", symbols_text(enumerate(names)))
        written += [f"{part}.fst", f"{_INPUT_TABLES[part]}.txt", "words.txt"]
    return sorted(set(written))


def _state_names(graph: Graph) -> list[str]:
    """Name HCLG's input labels. Several share a pdf, so a name also holds the label."""
    return ["", *(f"pdf{pdf}_{n}" for n, pdf in enumerate(graph.labels.pdfs.tolist()) if n)]
