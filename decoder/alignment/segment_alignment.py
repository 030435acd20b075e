"""The second pass: a segment's own stretch of the text, with skips and gaps."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.alignment.biased_decoding import FirstPassResult, weights_for
from latticework.decoder.alignment.edges import trimmed
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.alignment.result import AlignedPhone, AlignedWord, Gap
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.words import PathReader
from latticework.decoder.phrases import UNKNOWN
from latticework.decoder.search.beam_search import Search
from latticework.graphs.grammar.scripts import Edits, skipping_fst
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.segment_scores import scores_of
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, STATES
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.models.settings import Beams, Decision

_LOOSE, _STRICT = (4.0, 2.0, 36.0), (6.0, 6.0, 45.0)
"""The costs of a skipped word, of a gap, and of a second of it, in units of language cost."""
_AGREEMENTS = (0.55, 0.8)  # of the anchors, at which each of those holds
_PAUSE_SHARE = 0.25  # of that last cost, for silence in a gap
_BEAMS = Beams(beam=22, lattice_beam=4, max_active=1500, min_active=50, lattice_width=8)
_PHONE_SECONDS = 0.02  # a phone's fit is the likelihood ratio of this much of it


@dataclass(frozen=True)
class Placed:
    words: dict[int, AlignedWord]
    """By their places. They do not have their spelling yet."""
    gaps: list[Gap]


class SegmentAligner:
    def __init__(self, model: Model, wording: TokenizedScript, agreement: float) -> None:
        self._model, self._wording, self._vocabulary = model, wording, list(wording.sounds)
        costs = zip(_LOOSE, _STRICT, strict=True)
        skip, gap, second = (float(np.interp(agreement, _AGREEMENTS, pair)) for pair in costs)
        self._edits, weight = Edits(skip, gap), weights_for(model).lm_weight
        self._frame_cost = weight * model.frame_shift / model.manifest.frontend.sample_rate
        self._margin = second * self._frame_cost
        phones = np.arange(model.tokens.pdfs) if model.tokens else model.hmms.pdf_roots // STATES
        self._garbage = np.flatnonzero(phones == GARBAGE)

    def __call__(
        self, hearing: FirstPassResult, features: Floats, places: Ints, firm: Ints, due: int
    ) -> Placed:
        """It may say any of the `places`, does say the `firm`, and should say all before `due`."""
        readings = [self._wording.readings[place] for place in places.tolist()]
        owners = [(n, w) for n, own in enumerate(readings) for way in own for w in way]
        sounds, model = self._wording.sounds, self._model
        entries = {str(label): sounds[self._vocabulary[w]] for label, (_, w) in enumerate(owners)}
        entries[UNKNOWN] = ((RESERVED_PHONES[GARBAGE],),)
        lengths = [list(map(len, own)) for own in readings]
        due = int(np.searchsorted(places, due))
        grammar = skipping_fst(lengths, np.isin(places, firm), due, self._edits)
        graph = topology_of(model).compile(Lexicon(entries), list(entries), grammar)
        search = Search(graph, weights_for(model), _BEAMS)
        scores, frame = scores_of(hearing.stretch.scorer, features), 0
        others = hearing.scores - self._margin * np.where(hearing.spoken, 1, _PAUSE_SHARE)
        for block in scores.exact(np.unique(graph.labels.pdfs[graph.ilabels])):
            own = others[frame : frame + len(block), None]
            block[: len(own), self._garbage] = own
            search.advance(block[: len(own)])
            frame += len(block)
        lattice = search.finish(hearing.stretch.span)
        path = trimmed(BestPath.of(lattice), hearing.stretch.powers)
        found = self._words(lattice, path, scores.along(path.pdfs) - hearing.best[: len(path.pdfs)])

        words, gaps = {}, []
        for owner, run in groupby(enumerate(path.words), lambda x: _owner(x[1], owners)):
            numbers = [number for number, _ in run]
            if owner < 0:
                gaps += _gap(hearing, path.starts[numbers[0]], path.ends[numbers[-1]])
            else:
                said = (self._vocabulary[owners[int(path.words[n])][1]] for n in numbers)
                words[int(places[owner])] = _joined([found[n] for n in numbers], " ".join(said))
        return Placed(words, gaps)

    def _words(self, lattice: Lattice, path: BestPath, losses: Floats) -> list[AlignedWord]:
        """`losses` [frames] are of the path's pdf against the best."""
        edges, sums = path.phone_edges, np.append(0, np.cumsum(losses, dtype=np.float64))
        rates = np.diff(sums[edges]) / np.maximum(np.diff(edges), 1) / self._frame_cost
        fits, times = np.exp(np.minimum(rates, 0) * _PHONE_SECONDS), edges.tolist()
        times = list(map(lattice.span.seconds, times))
        names = map(lattice.phones.__getitem__, path.phones.tolist())
        phones = list(map(AlignedPhone, names, times, times[1:], fits.tolist()))
        found = []
        for number, word in enumerate(PathReader(lattice, Decision())(path.arcs)):
            own = tuple(phones[path.phones_of(number)])
            found.append(AlignedWord("", own[0].start, own[-1].end, word.confidence, "", own))
        return found


def _owner(name: str, owners: list[tuple[int, int]]) -> int:
    return -1 if name == UNKNOWN else owners[int(name)][0]


def _joined(parts: list[AlignedWord], spoken: str) -> AlignedWord:
    confidence = min(part.confidence or 0 for part in parts)
    phones = tuple(phone for part in parts for phone in part.phones)
    return AlignedWord("", parts[0].start, parts[-1].end, confidence, spoken, phones)


def _gap(hearing: FirstPassResult, first: int, end: int) -> list[Gap]:
    """Without the silence at its edges; none, if no word was heard there."""
    middles = (hearing.starts + hearing.ends) // 2
    low, high = np.searchsorted(middles, [first, end]).tolist()
    if low == high:
        return []
    first, last = first + np.flatnonzero(hearing.spoken[first:end])[[0, -1]]
    times = hearing.stretch.span.seconds(int(first)), hearing.stretch.span.seconds(int(last) + 1)
    return [Gap(*times, " ".join(hearing.words[low:high]))]
