"""The second pass: aligns a segment with its own stretch of the text, allowing skips and gaps."""

from itertools import groupby

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.alignment.biased_decoding import FirstPassResult, alignment_weights
from latticework.decoder.alignment.edges import trim_silence
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.alignment.result import AlignedPhone, AlignedWord, Gap
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.words import PathReader
from latticework.decoder.phrases import GARBAGE_PRONUNCIATIONS, UNKNOWN
from latticework.decoder.search.beam_search import Search
from latticework.graphs.grammar.scripts import EditCosts, skipping_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.hmm import GARBAGE
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.models.settings import Beams, Decision

_LOOSE, _STRICT = (4.0, 2.0, 36.0), (6.0, 6.0, 45.0)
"""The costs of a skipped word, of a gap, and of a second of it, in units of language cost."""
_AGREEMENTS = (0.55, 0.8)  # of the anchors, at which each of those holds
_PAUSE_SHARE = 0.25  # of that last cost, for silence in a gap
_BEAMS = Beams(beam=22, lattice_beam=4, max_active=1500, min_active=50, lattice_width=8)
_PHONE_SECONDS = 0.02  # a phone's fit is the likelihood ratio of this much of it


class SegmentAligner:
    """Aligns segments with a text. The better the two agree, the more skips and gaps cost."""

    def __init__(self, model: Model, script: TokenizedScript, agreement: float) -> None:
        self._topology, self._script = topology_of(model), script
        self._vocabulary, self._weights = list(script.sounds), alignment_weights(model.backend)
        costs = zip(_LOOSE, _STRICT, strict=True)
        skip, gap, second = (float(np.interp(agreement, _AGREEMENTS, pair)) for pair in costs)
        self._edits = EditCosts(skip, gap)
        self._frame_cost = self._weights.lm_weight * model.backend.frame_seconds
        self._margin = second * self._frame_cost
        self._garbage = np.flatnonzero(self._topology.pdf_phones == GARBAGE)

    def align(
        self, first_pass: FirstPassResult, encoded: Floats, places: Ints, firm: Ints, due: int
    ) -> tuple[dict[int, AlignedWord], list[Gap]]:
        """Return the words that were spoken, by their place and with no spelling yet; and the gaps.

        The segment may say any of the text's `places`, does say the `firm` ones, and should say all
        before the place `due`.
        """
        readings, segment = [self._script.readings[p] for p in places.tolist()], first_pass.segment
        owners = [(n, w) for n, ways in enumerate(readings) for way in ways for w in way]
        sounds = self._script.sounds
        entries = {str(label): sounds[self._vocabulary[w]] for label, (_, w) in enumerate(owners)}
        entries[UNKNOWN] = GARBAGE_PRONUNCIATIONS
        lengths = [list(map(len, ways)) for ways in readings]
        due = int(np.searchsorted(places, due))
        grammar = skipping_fst(lengths, np.isin(places, firm), due, self._edits)
        graph = self._topology.compile(Lexicon(entries), list(entries), grammar)

        search = Search(graph, self._weights, _BEAMS)
        scores, frame = segment.backend.segment_scores(encoded), 0
        others = first_pass.scores - self._margin * np.where(first_pass.spoken, 1, _PAUSE_SHARE)
        for block in scores.exact(np.unique(graph.labels.pdfs[graph.ilabels])):
            garbage = others[frame : frame + len(block), None]
            block[: len(garbage), self._garbage] = garbage
            search.advance(block[: len(garbage)])
            frame += len(block)
        lattice = search.finish(segment.span)
        path = trim_silence(BestPath.of(lattice), segment.powers, segment.backend.frame_seconds)

        losses = scores.along(path.pdfs) - first_pass.best[: len(path.pdfs)]
        aligned, words, gaps = self._words(lattice, path, losses), {}, []
        for owner, run in groupby(enumerate(path.words), lambda x: _owner(x[1], owners)):
            rows = [row for row, _ in run]
            if owner < 0:
                gaps += _gap(first_pass, path.starts[rows[0]], path.ends[rows[-1]])
            else:
                spoken = " ".join(self._vocabulary[owners[int(path.words[n])][1]] for n in rows)
                words[int(places[owner])] = _join_words([aligned[n] for n in rows], spoken)
        return words, gaps

    def _words(self, lattice: Lattice, path: BestPath, losses: Floats) -> list[AlignedWord]:
        """Return the path's words and phones. `losses` [frames] compare its pdfs with the best."""
        edges, sums = path.phone_edges, np.append(0, np.cumsum(losses, dtype=np.float64))
        rates = np.diff(sums[edges]) / np.maximum(np.diff(edges), 1) / self._frame_cost
        fits, times = np.exp(np.minimum(rates, 0) * _PHONE_SECONDS), edges.tolist()
        times = list(map(lattice.span.seconds, times))
        names = map(lattice.phones.__getitem__, path.phones.tolist())
        phones = list(map(AlignedPhone, names, times, times[1:], fits.tolist()))
        words = []
        for number, word in enumerate(PathReader(lattice, Decision())(path.arcs)):
            inner = tuple(phones[path.phones_of(number)])
            words.append(AlignedWord("", inner[0].start, inner[-1].end, word.confidence, "", inner))
        return words


def _owner(name: str, owners: list[tuple[int, int]]) -> int:
    return -1 if name == UNKNOWN else owners[int(name)][0]


def _join_words(parts: list[AlignedWord], spoken: str) -> AlignedWord:
    confidence = min(part.confidence or 0 for part in parts)
    phones = tuple(phone for part in parts for phone in part.phones)
    return AlignedWord("", parts[0].start, parts[-1].end, confidence, spoken, phones)


def _gap(first_pass: FirstPassResult, first: int, end: int) -> list[Gap]:
    """Return these frames as a gap, less its silent edges; none if the first pass had no word."""
    middles = (first_pass.starts + first_pass.ends) // 2
    low, high = np.searchsorted(middles, [first, end]).tolist()
    if low == high:
        return []
    first, last = first + np.flatnonzero(first_pass.spoken[first:end])[[0, -1]]
    seconds, words = first_pass.segment.span.seconds, first_pass.words[low:high]
    return [Gap(seconds(int(first)), seconds(int(last) + 1), " ".join(words))]
