"""A model's machines with the names of their labels, to export or to draw."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._atomic import write_bytes, write_text
from latticework.graphs.compiled import load_graph
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.files import STANDARD, FstFile, rows_of
from latticework.graphs.grammar.transducers import disambiguation_labels, language_fst
from latticework.graphs.graph import Graph
from latticework.graphs.lexicon import lexicon_fst
from latticework.graphs.memory import check_memory
from latticework.graphs.topology.interface import topology_of
from latticework.graphs.word_trees import word_trees
from latticework.models.model import Model
from latticework.models.symbols import symbols_text

_INPUT_TABLES = {"G": "words", "L": "phones", "LG": "phones", "HCLG": "states"}
_PLACES = "BIES"  # Kaldi's tags for the beginning, inside and end of a word, and a single phone


@dataclass(frozen=True)
class NamedFst:
    machine: ArrayFst
    inputs: list[str]
    outputs: list[str]
    """The name of each label. The first is empty."""


def named_fst(model: Model, part: str) -> NamedFst:
    """`part` is G, L, LG or HCLG."""
    if part == "HCLG":
        graph = load_graph(model)
        return NamedFst(graph.to_machine(), _state_names(graph), list(graph.words))
    phones, vocabulary = topology_of(model).phones, model.search_language.vocabulary
    g = language_fst(model.search_language)
    passed = disambiguation_labels(g, vocabulary)
    words = ["", *vocabulary, *(f"#{n}" for n in range(len(passed)))]
    if part == "G":
        return NamedFst(g, words, words)
    table = model.lexicon.table(vocabulary, phones)
    if part == "L":
        machine, labels = lexicon_fst(table, len(phones), passed, model.manifest.graph)
    else:
        check_memory(g, table)
        machine, labels = word_trees(table, len(phones), g, passed, model.manifest.graph)
    tagged = [f"{phone}_{place}" for phone in phones for place in _PLACES]
    extra = [f"#{n}" for n in range(labels.disambiguators)]
    return NamedFst(machine, ["", *tagged, "<end>", *extra], words)


def export_graphs(model: Model, out: Path) -> list[str]:
    """Each is sorted for composing: L by its outputs, and the others by their inputs."""
    written = []
    for part in ["HCLG", "LG", "L", "G"] if model.search_language_part else ["HCLG"]:
        named = named_fst(model, part)
        rows = rows_of(named.machine)
        rows = rows.take(np.argsort(rows.olabel if part == "L" else rows.ilabel, kind="stable"))
        write_bytes(out / f"{part}.fst", FstFile(STANDARD, named.machine.start, rows).to_bytes())
        for table, names in ((_INPUT_TABLES[part], named.inputs), ("words", named.outputs)):
            write_text(out / f"{table}.txt", symbols_text(enumerate(names)))
        written += [f"{part}.fst", f"{_INPUT_TABLES[part]}.txt", "words.txt"]
    return sorted(set(written))


def _state_names(graph: Graph) -> list[str]:
    """Several labels share a pdf, so a name also has the label."""
    return ["", *(f"pdf{pdf}_{n}" for n, pdf in enumerate(graph.labels.pdfs.tolist()) if n)]
