"""Finds the places that sound like a query, and gathers the evidence by which each is scored.

A scan of the transcripts' phones proposes places, and the word graph there is matched in full.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework import _native
from latticework._types import Floats
from latticework.decoder.archive.confusions import Confusions
from latticework.decoder.archive.reader import IndexReader
from latticework.decoder.archive.sounds import PAUSE, UNKNOWN_RARITY, Sound
from latticework.decoder.archive.spans import Spans
from latticework.decoder.archive.word_graph import WordGraph

MAX_SOUNDS = 60

_SCAN_STEPS = 8  # to a unit of natural logarithm
_SCAN_LEAST, _SCAN_SHARE, _SCAN_CLOSE = 3.0, 0.25, 0.8
_DISTANT_PLACES, _TIED_PLACES = 200, 800
_DISTINCTIVE = 5  # fewer sounds than this match closely inside countless other words
_MILLISECONDS_A_SOUND, _MARGIN = 110, 400
_POWER = 0.5  # flattens the posteriors, since the language model knew nothing of the query
_LEAST_MASS, _LEAST_POSTERIOR = 1.0, 1e-4


def find_similar(
    index: IndexReader, words: Sequence[Sound], exact: Spans, confusions: Confusions
) -> tuple[Spans, Floats]:
    """Return the places that sound like a phrase, with log-likelihood ratios, and their evidence.

    `exact` are the places where the lattices have its very words. The evidence is [places, kinds].
    """
    ways = _pronunciations(words)
    proposed = _scan(index, ways, confusions)
    length = _MILLISECONDS_A_SOUND * sum(map(len, ways[0]))
    starts = np.append(proposed.starts - length, exact.starts) - _MARGIN
    graph = index.graph(starts, np.append(proposed.ends, exact.ends) + _MARGIN)
    found = _match(graph, ways, confusions, _LEAST_MASS)
    perfect = confusions.perfect(ways[0])
    weakest = found.scores - perfect
    if len(words) > 1:
        narrow = index.graph(found.starts, found.ends)
        weakest = np.min([_fit(narrow, word, found, confusions) for word in words], axis=0)
    rarities = np.array([rarity for _, rarity in graph.sounds])[graph.words]
    spoken = np.array([symbols[0] != PAUSE for symbols, _ in graph.sounds], bool)[graph.words]
    seconds = (graph.ends - graph.starts) / 1000 * spoken
    doubts = -np.log(graph.confidences)
    values = [spoken, rarities, seconds, seconds * graph.confidences, seconds * doubts]
    values += [seconds * rarities, seconds * (graph.confidences > 0.9)]  # fmt: skip
    count, rarity, speech, *means = graph.totals(np.array(values), found).T
    posteriors, own = exact.best_within(found), [word.rarity for word in words]
    evidence = [
        found.scores,
        found.scores - perfect,
        found.scores / perfect,
        weakest,
        np.log(posteriors + _LEAST_POSTERIOR),
        posteriors,
        count - len(words),
        rarity - sum(own),
        np.log((speech + 0.05) / length * 1000),
        *(total / (speech + 0.01) for total in means),
        max(own),
        max(own) == UNKNOWN_RARITY,
        min(len(words), 3),
    ]
    return found, np.stack(np.broadcast_arrays(*evidence), axis=1)


def _pronunciations(words: Sequence[Sound]) -> list[list[bytes]]:
    """Return a phrase with each pronunciation of its rarest word, and the first of the others."""
    rarest = max(words, key=lambda word: word.rarity)
    return [[way if w is rarest else w.variants[0] for w in words] for way in rarest.variants]


def _scan(index: IndexReader, ways: list[list[bytes]], confusions: Confusions) -> Spans:
    """Return the last words of all the close matches in the transcripts, and of the next best."""
    symbols = np.frombuffer(b"".join(ways[0]), np.uint8)
    pairs, deletions, insertion = (
        np.rint(_SCAN_STEPS * scores).astype(np.int8)
        for scores in (confusions.pairs[symbols], confusions.deletions[symbols], np.array(-2.5))
    )
    for way in ways[1:]:  # one scan serves all the pronunciations that differ only by substitutions
        if len(other := np.frombuffer(b"".join(way), np.uint8)) == len(symbols):
            pairs = np.maximum(
                pairs, np.rint(_SCAN_STEPS * confusions.pairs[other]).astype(np.int8)
            )
    perfect = _SCAN_STEPS * confusions.perfect(ways[0])
    least = round(max(_SCAN_STEPS * _SCAN_LEAST, _SCAN_SHARE * perfect))
    words, scores = _native.scan_symbols(index.symbols, pairs, deletions, int(insertion), least)
    if len(scores) > _DISTANT_PLACES:
        # A cut between scores, not between places, does not depend on the order of the tracks.
        cut = np.partition(scores, -_DISTANT_PLACES - 1)[-_DISTANT_PLACES - 1]
        cut += np.count_nonzero(scores >= cut) > _TIED_PLACES
        close = _SCAN_CLOSE * perfect if len(symbols) >= _DISTINCTIVE else np.inf
        words = words[scores >= min(cut, close)]
    places = index.places(words)
    return Spans(places, places, np.zeros(len(places)))


def _match(
    graph: WordGraph, ways: list[list[bytes]], confusions: Confusions, least: float
) -> Spans:
    """Return the matches of a phrase's best pronunciation at each place."""
    spellings = [symbols for symbols, _ in graph.sounds]
    parts = (
        graph.matches(confusions.weights(way), spellings, least, _POWER).merged(0.5, add=True)
        for way in ways
    )
    found = Spans.joined(list(parts)).merged(0.5)
    return replace(found, scores=np.log(found.scores))


def _fit(graph: WordGraph, word: Sound, spans: Spans, confusions: Confusions) -> Floats:
    """Return how far below a perfect match one word of a phrase scores, in each of the spans."""
    ways = [[variant] for variant in word.variants]
    found = _match(graph, ways, confusions, _LEAST_MASS)
    return found.best_within(spans) - confusions.perfect(ways[0])
