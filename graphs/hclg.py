"""The HCLG recipe (Mohri, Pereira and Riley 2002)."""

from collections.abc import Sequence

from latticework.errors import GraphError
from latticework.graphs.context import context_fst
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.optimization import compose_and_optimize
from latticework.graphs.grammar.transducers import disambiguation_labels, language_fst
from latticework.graphs.graph import Graph
from latticework.graphs.hmm import add_self_loops, label_table, remove_disambiguation
from latticework.graphs.hmm_expansion import expand_hmms
from latticework.graphs.memory import check_memory
from latticework.graphs.stages import Report, StageLog, ignore
from latticework.graphs.word_trees import delay_word_labels, word_trees
from latticework.models.hmm import HmmSet
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.settings import GraphSettings

# In a graph from a G with fewer arcs, word labels are moved to where they let most states merge.
# That changes no path's cost, but it changes what a beam prunes. A graph as large as that of en-us
# is within 1% of OpenFst's size without it, so its labels stay, and with them its transcripts.
_MAX_RELABELLED_ARCS = 400_000


def build_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    language: NgramModel | Grammar,
    settings: GraphSettings,
    report: Report = ignore,
) -> Graph:
    """Compile the decoding graph of an n-gram model or a grammar."""
    g = language_fst(language)
    return compile_hclg(hmms, lexicon, language.vocabulary, g, settings, report)


def compile_hclg(
    hmms: HmmSet,
    lexicon: Lexicon,
    words: Sequence[str],
    grammar: ArrayFst,
    settings: GraphSettings,
    report: Report = ignore,
) -> Graph:
    """Compile min(det(H ∘ min(det(C ∘ min(det(L ∘ G)))))), and add the self-loops.

    In G, `words[w]` has the label w + 1. No state of G may read a label twice, which ensures that
    every determinisation ends.
    """
    table = lexicon.table(words, hmms.phones)
    if not len(table.words):
        raise GraphError("The lexicon has none of the language model's words. Check both files.")
    check_memory(grammar, table)
    log, backoff = StageLog(report), disambiguation_labels(grammar, words)
    lg, phone_labels = word_trees(table, len(hmms.phones), log("G", grammar), backoff, settings)
    log("LG", lg)
    relabel = len(grammar.arcs.cost) < _MAX_RELABELLED_ARCS
    c, hmm_labels = context_fst(hmms.tree, table, phone_labels)
    clg = log("CLG", compose_and_optimize(log("C", c), delay_word_labels(lg) if relabel else lg))
    del lg
    hclg = log("HCLG", expand_hmms(clg, hmms, hmm_labels, push_words=relabel))
    del clg
    hclg = add_self_loops(remove_disambiguation(hclg, hmms), hmms, settings)
    hclg = log("HCLG with self-loops", hclg.in_walk_order())
    return Graph.from_machine(hclg, label_table(hmms), ("", *words), hmms.phones)
