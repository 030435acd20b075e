"""The HCLG recipe (Mohri, Pereira and Riley 2002)."""

from collections.abc import Callable, Sequence

from latticework.errors import GraphError
from latticework.graphs.context import context_fst
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.optimization import compose_and_optimize
from latticework.graphs.grammar.transducers import disambiguation_labels, language_fst
from latticework.graphs.graph import Graph
from latticework.graphs.hmm import add_self_loops, label_table
from latticework.graphs.hmm_expansion import expand_hmms
from latticework.graphs.memory import check_memory
from latticework.graphs.stages import Log, Stage
from latticework.graphs.word_trees import word_trees
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.settings import GraphSettings


def build_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    language: NgramModel | Grammar,
    settings: GraphSettings,
    report: Callable[[Stage], object] = lambda stage: None,
) -> Graph:
    return compile_hclg(
        hmms, lexicon, language.vocabulary, language_fst(language), settings, report
    )


def compile_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    words: Sequence[str],
    grammar: ArrayFst,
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
    log = Log(report)
    g = log("G", grammar)
    passed = disambiguation_labels(g, words)
    machine, phone_labels = word_trees(table, len(hmms.phones), g, passed, settings)
    log("LG", machine)
    c, hmm_labels = context_fst(hmms.tree, table, phone_labels)
    # One name for all, so that each machine is freed once the next is made.
    machine = log("CLG", compose_and_optimize(log("C", c), machine))
    machine = log("HCLG", expand_hmms(machine, hmm_labels))
    machine = add_self_loops(machine, hmms, settings)
    machine = log("HCLG with self-loops", machine.in_walk_order())
    return Graph.from_machine(machine, label_table(hmms), ("", *words), hmms.phones)
