"""The HCLG recipe (Mohri, Pereira and Riley 2002)."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import pywrapfst
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from latticework.errors import GraphError
from latticework.graphs.context import context_machine
from latticework.graphs.grammar import disambiguation_labels, language_machine
from latticework.graphs.graph import Graph
from latticework.graphs.hmm import add_self_loops, label_table
from latticework.graphs.hmm_expansion import expand_hmms
from latticework.graphs.lexicon import lexicon_machine
from latticework.graphs.machine import COST_RESOLUTION, Machine
from latticework.graphs.memory import check_memory
from latticework.graphs.openfst import Fst, from_fst, size, to_fst
from latticework.graphs.stages import Stage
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

    By construction, no two word sequences share their phones and disambiguation symbols, so every
    determinisation ends.
    """
    table = lexicon.table(words, hmms.phones)
    if not len(table.words):
        raise GraphError("The lexicon has none of the language model's words. Check both files.")
    check_memory(grammar, table)
    log = _Log(report)
    g = log("G", grammar)
    passed = disambiguation_labels(g, words)
    lex, phone_labels = lexicon_machine(table, len(hmms.phones), passed, settings)
    lg = log.fst("LG", optimize(compose(log("L", lex), to_fst(g))))
    c, hmm_labels = context_machine(hmms.tree, table, phone_labels)
    clg = log("CLG", from_fst(optimize(compose(log("C", c), lg), pairs=True)))
    del lg
    hclg = log("HCLG", expand_hmms(clg, hmm_labels))
    looped = add_self_loops(hclg, hmms, settings)
    final = log("HCLG with self-loops", _in_depth_first_order(looped))
    return Graph.from_machine(final, label_table(hmms), ("", *words), hmms.phones)


def compose(left: Machine, right: Fst) -> Fst:
    return pywrapfst.compose(to_fst(left).arcsort("olabel"), right.arcsort("ilabel"))


def optimize(fst: Fst, pairs: bool = False) -> Fst:
    """min(det(fst)). Minimising as an acceptor leaves word labels and costs where they are.

    `pairs` determinises on (input, output) pairs. For C∘LG that is twice as fast, and gives 40%
    fewer arcs, since delaying a word's label would copy the fan-out of its first phone.
    """
    if pairs:
        labels = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=False)
        fst = pywrapfst.determinize(fst.encode(labels), delta=COST_RESOLUTION).decode(labels)
    else:
        fst = pywrapfst.determinize(fst, delta=COST_RESOLUTION)
    encoder = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return fst.encode(encoder).minimize().decode(encoder)


def _in_depth_first_order(machine: Machine) -> Machine:
    """Renumber the states so that a word's are neighbours in memory, dropping the unreachable."""
    arcs = machine.arcs
    shape = (machine.states, machine.states)
    links = csr_array((np.ones(len(arcs.source)), (arcs.source, arcs.target)), shape)
    order = depth_first_order(links, machine.start, return_predecessors=False)
    numbers = np.full(machine.states, -1, np.int32)
    numbers[order] = np.arange(len(order))
    arcs = arcs.take(numbers[arcs.source] >= 0)
    arcs = arcs._replace(source=numbers[arcs.source], target=numbers[arcs.target])
    return Machine(0, machine.finals[order], arcs)


class _Log:
    """Reports each machine with the time since the one before."""

    def __init__(self, report: Callable[[Stage], object]) -> None:
        self._report = report
        self._since = time.perf_counter()

    def __call__(self, name: str, machine: Machine) -> Machine:
        self._done(name, machine.states, len(machine.arcs.source))
        return machine

    def fst(self, name: str, fst: Fst) -> Fst:
        self._done(name, *size(fst))
        return fst

    def _done(self, name: str, states: int, arcs: int) -> None:
        began, self._since = self._since, time.perf_counter()
        self._report(Stage(name, states, arcs, self._since - began))
