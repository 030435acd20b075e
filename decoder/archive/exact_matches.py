"""Finds the places where an archive's lattices have a query's very words."""

from dataclasses import replace

import numpy as np

from latticework.decoder.archive.layout import MAX_PAUSE
from latticework.decoder.archive.reader import IndexReader
from latticework.decoder.archive.sounds import NOISE, PAUSE, SYMBOLS
from latticework.decoder.archive.spans import Spans
from latticework.decoder.archive.terms import Terms
from latticework.decoder.archive.word_graph import EditWeights

_SLACK = 300  # milliseconds by which an arc's times may differ from its occurrence's
_ADJACENT = 25  # milliseconds, too few for another word
_LEAST_POSTERIOR = 1e-6


def find_exact(index: IndexReader, terms: Terms, least: float = 0) -> tuple[Spans, Spans]:
    """Return the matches in the lattices, with their posteriors, and those in the transcripts.

    A phrase is not looked for where one of its terms has a posterior below `least`.
    """
    lists = {term: index.occurrences(term) for term in dict.fromkeys(terms)}
    chosen = _chains([lists[term][0].take(lists[term][1]) for term in terms], 1, _ADJACENT)
    if len(terms) == 1:
        return lists[terms[0]][0], chosen
    likely = {term: spans.take(spans.scores >= least) for term, (spans, _) in lists.items()}
    near = _chains([likely[term] for term in terms], _SLACK, MAX_PAUSE + _SLACK)
    graph = index.graph(near.starts - _SLACK, near.ends + _SLACK)
    labels = {term: label for label, term in enumerate(lists, NOISE + 1)}
    numbers = dict.fromkeys(index.term_ids(""), PAUSE)
    numbers |= {number: labels[term] for term in labels for number in index.term_ids(term)}
    spellings = [bytes([numbers.get(number, NOISE)]) for number in graph.terms.tolist()]
    pairs, insertions = np.zeros((SYMBOLS, len(terms))), np.zeros((SYMBOLS, len(terms) + 1))
    pairs[[labels[term] for term in terms], np.arange(len(terms))] = insertions[PAUSE, 1:-1] = 1
    query = EditWeights(pairs, insertions, np.zeros(len(terms)))
    found = graph.matches(query, spellings, _LEAST_POSTERIOR).merged(0.5, add=True)
    return replace(found, scores=np.minimum(found.scores, 1)), chosen


def _chains(occurrences: list[Spans], overlap: int, gap: int) -> Spans:
    """Return stretches that cover each chain of the terms' occurrences, one after the other."""
    chains = occurrences[0]
    soonest = chains.ends
    for following in occurrences[1:]:
        firsts = following.starts.searchsorted(np.maximum(soonest - overlap, chains.starts + 1))
        lasts = following.starts.searchsorted(chains.ends + gap, "right") - 1
        found = firsts <= lasts
        chains = replace(chains.take(found), ends=following.ends[lasts[found]])
        soonest = following.ends[firsts[found]]
    return chains
