"""The HCLG recipe (Mohri, Pereira and Riley 2002)."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from latticework.errors import GraphError
from latticework.graphs.context import context_machine
from latticework.graphs.grammar import disambiguation_labels, language_machine
from latticework.graphs.graph import Graph
from latticework.graphs.hmm import add_self_loops, label_table
from latticework.graphs.hmm_expansion import expand_hmms
from latticework.graphs.machine import Machine
from latticework.graphs.memory import check_memory
from latticework.graphs.optimization import composed
from latticework.graphs.stages import Stage
from latticework.graphs.word_trees import word_trees
from latticework.models.grammar import Grammar
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import Lexicon
from latticework.models.ngram.model import NgramModel
from latticework.models.settings import GraphSettings


def build_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    language: NgramModel | Grammar,
    settings: GraphSettings,
    report: Callable[[Stage], object] = lambda stage: None,
) -> Graph:
    grammar = language_machine(language)
    return compile_hclg(hmms, lexicon, language.vocabulary, grammar, settings, report)


def compile_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    words: Sequence[str],
    grammar: Machine,
    settings: GraphSettings,
    report: Callable[[Stage], object] = lambda stage: None,
) -> Graph:
    """Compile min(det(H ∘ min(det(C ∘ min(det(L ∘ G)))))).

    G reads no label twice from a state, so every determinisation ends.
    """
    table = lexicon.table(words, hmms.phones)
    if not len(table.words):
        raise GraphError("The lexicon has none of the language model's words. Check both files.")
    check_memory(grammar, table)
    log = _Log(report)
    g = log("G", grammar)
    passed = disambiguation_labels(g, words)
    machine, phone_labels = word_trees(table, len(hmms.phones), g, passed, settings)
    log("LG", machine)
    c, hmm_labels = context_machine(hmms.tree, table, phone_labels)
    # One name for all, so that each machine is freed once the next is made.
    machine = log("CLG", composed(log("C", c), machine))
    machine = log("HCLG", expand_hmms(machine, hmm_labels))
    machine = add_self_loops(machine, hmms, settings)
    machine = log("HCLG with self-loops", _in_walk_order(machine))
    return Graph.from_machine(machine, label_table(hmms), ("", *words), hmms.phones)


def _in_walk_order(machine: Machine) -> Machine:
    """Renumber the states so that a word's are neighbours in memory, dropping the unreachable."""
    numbers = machine.walk()
    finals = np.empty(numbers.max() + 1, np.float32)
    finals[numbers[numbers >= 0]] = machine.finals[numbers >= 0]
    arcs = machine.arcs.take((numbers >= 0)[machine.arcs.source])
    arcs.source[:], arcs.target[:] = numbers[arcs.source], numbers[arcs.target]
    return Machine(0, finals, arcs)


class _Log:
    """Reports each machine with the time since the one before."""

    def __init__(self, report: Callable[[Stage], object]) -> None:
        self._report = report
        self._since = time.perf_counter()

    def __call__(self, name: str, machine: Machine) -> Machine:
        began, self._since = self._since, time.perf_counter()
        self._report(Stage(name, machine.states, len(machine.arcs.source), self._since - began))
        return machine
