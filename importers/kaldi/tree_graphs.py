"""Gives a graph that Kaldi built the pdfs, phones and word boundaries of its model's HMMs."""

from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._ragged import row_of
from latticework.graphs.graph import Graph, LabelKind
from latticework.importers.kaldi.word_boundaries import NONWORD, transition_labels
from latticework.importers.kaldi.word_costs import word_costs
from latticework.models.hmm import PAUSE, POSITIONS, Position
from latticework.models.kaldi_hmms import KaldiHmms
from latticework.models.lm.ngram.model import NgramModel


def with_hmms(graph: Graph, hmms: KaldiHmms) -> tuple[Graph, NgramModel]:
    """Relabel a graph of transition ids, and estimate what each of its words costs.

    Where the phones have no marks of position, only silence shows where words end, and all words
    are taken to cost the same.
    """
    model, by_position = hmms.transitions, hmms.ids.reshape(-1, POSITIONS)
    marked = by_position[by_position[:, Position.BEGIN] != by_position[:, Position.END]]
    places = np.full(len(hmms.owners), Position.INSIDE)
    places[marked], places[hmms.ids[PAUSE]] = np.arange(POSITIONS), NONWORD
    labels, rows = transition_labels(model, places), row_of(np.diff(model.first_ids))
    tagged = hmms.owners[model.phones] * POSITIONS + labels.tagged % POSITIONS
    pdfs = np.append(0, hmms.state_pdfs[rows, 1 * model.self_loops[1:]])
    labels = replace(labels, pdfs=pdfs, tagged=np.where(labels.tagged < 0, -1, tagged))
    graph = replace(graph, labels=labels, phones=hmms.phones)
    survey = _native.Survey(graph.native, labels.tagged) if graph.marks_words else None
    if not (survey and survey.balanced):
        kinds = np.where(labels.kinds == LabelKind.WORD_START, LabelKind.STEP, labels.kinds)
        even = np.full(len(graph.words), np.log(len(graph.words)))
        return replace(graph, labels=replace(labels, kinds=kinds)), word_costs(graph.words, even)
    words, _, first_costs, _ = survey.pronunciations()
    costs = np.full(len(graph.words), np.inf, np.float32)
    np.minimum.at(costs, words, first_costs)
    return graph, word_costs(graph.words, costs)
