"""Reads words off a lattice, with their times and confidences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Floats, Ints, Seconds
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.mbr import mbr_decode
from latticework.models.settings import Decision

_MAX_LOGIT = 7.0
# The calibration is fitted on English. In other languages a word has more tokens, and the product
# of their probabilities is too low, so it is raised to this power.
_OTHER_LANGUAGE_EXPONENT = 0.5


@dataclass(frozen=True)
class Word:
    """A recognised word, with its times in the recording and its confidence."""

    word: str
    start: Seconds
    end: Seconds
    confidence: float
    """The probability that it is right: the lattice's posterior, as the model calibrates it."""
    speaker: str | None = None
    """Who said it, if speakers were told apart."""
    alternatives: tuple[tuple[str, float], ...] = ()
    """The lattice's other words at this place, each with its posterior. Empty text is no word."""


def decided_words(lattice: Lattice, decision: Decision) -> tuple[Word, ...]:
    """Return a lattice's words by the decision's rule: the best path, or minimum Bayes risk."""
    network = mbr_decode(lattice) if decision.rule == "least-risk" else None
    if network is None:
        return PathReader(lattice, decision)(lattice.best_path().arcs)
    entries = network.winners()
    starts, ends = network.starts[entries], network.ends[entries]
    # These are means over paths, so neighbours may overlap.
    middles, overlap = (ends[:-1] + starts[1:]) / 2, ends[:-1] > starts[1:]
    ends[:-1][overlap] = starts[1:][overlap] = middles[overlap]
    times = np.maximum.accumulate(np.rint(np.column_stack([starts, ends])).astype(int).ravel())
    columns = network.words[entries], times[::2], times[1::2], network.probabilities[entries]
    return _words(lattice, decision, *columns)


def decided_text(lattice: Lattice, decision: Decision) -> tuple[str, ...]:
    """Return the same words as `decided_words`, without times and confidences."""
    if decision.rule == "best-path" and not decision.joiner:
        return lattice.best_path().words  # skips computing the posteriors
    return tuple(word.word for word in decided_words(lattice, decision))


class PathReader:
    """Turns any path of one lattice into words with times and confidences.

    A word's posterior is taken at its middle frame. It is the mass of that word's arcs that have
    started by then, less the mass of those that have ended.
    """

    def __init__(self, lattice: Lattice, decision: Decision) -> None:
        self._lattice, self._decision, arcs = lattice, decision, lattice.arcs
        self._posteriors = lattice.posteriors()
        self._starts, self._ends = lattice.frames[arcs.source], lattice.frames[arcs.target]
        self._origins = lattice.forms[arcs.word].astype(np.int64) * (int(lattice.frames[-1]) + 1)
        events = np.concatenate([self._origins + self._starts, self._origins + self._ends])
        order = events.argsort(kind="stable")
        self._events = events[order]
        self._mass = np.concatenate([self._posteriors, -self._posteriors])[order].cumsum()

    def __call__(self, path: Ints) -> tuple[Word, ...]:
        """Return the words of a path, which is given as indices of arcs."""
        words = self._lattice.arcs.word
        path = path[words[path] > 0]
        starts, ends = self._starts[path], self._ends[path]
        latest = self._events.searchsorted(self._origins[path] + (starts + ends) // 2, "right")
        posteriors = np.minimum(np.maximum(self._mass[latest - 1], self._posteriors[path]), 1)
        return _words(self._lattice, self._decision, words[path], starts, ends, posteriors)


def evidence(words: Sequence[Word]) -> Floats:
    """Return the features [words, 5] from which confidences are calibrated.

    They are a constant one; the log-odds of the uncalibrated posterior of the word, of the word
    before and of the word after; and the log of the word's duration in seconds.
    """
    posteriors = np.clip([word.confidence for word in words], 1e-9, 1 - 1e-9)
    odds = np.clip(np.log(posteriors / (1 - posteriors)), -_MAX_LOGIT, _MAX_LOGIT)
    around = np.concatenate([odds[:1], odds, odds[-1:]])
    seconds = np.clip([word.end - word.start for word in words], 0.03, 1)
    return np.column_stack([np.ones(len(words)), odds, around[:-2], around[2:], np.log(seconds)])


def _words(
    lattice: Lattice, decision: Decision, ids: Ints, starts: Ints, ends: Ints, posteriors: Floats
) -> tuple[Word, ...]:
    # Where a whole sentence was judged against other speech, its words' other rivals are ruled out.
    is_judged = lattice.probability < 1
    if (
        lattice.written
        and lattice.hmms
        and len(ids)
        and not (is_judged or lattice.arcs.stays.any())
    ):
        exponent = _OTHER_LANGUAGE_EXPONENT if (lattice.language or "en") != "en" else 1
        posteriors = posteriors * _network_probabilities(lattice, ids, starts) ** exponent
    seconds, columns = lattice.span.seconds, (c.tolist() for c in (ids, starts, ends, posteriors))
    words = [
        Word(lattice.words[word], seconds(start), seconds(end), posterior)
        for word, start, end, posterior in zip(*columns, strict=True)
    ]
    if decision.joiner:
        words = _join_morphs(words, decision.joiner)
    if not decision.confidence and lattice.probability == 1:
        return tuple(words)
    confidences = np.array([word.confidence for word in words])
    if decision.confidence:
        confidences = (1 + np.tanh(evidence(words) @ decision.confidence / 2)) / 2
    confidences *= lattice.probability
    pairs = zip(words, confidences.tolist(), strict=True)
    return tuple(Word(w.word, w.start, w.end, confidence) for w, confidence in pairs)


def _network_probabilities(lattice: Lattice, ids: Ints, starts: Ints) -> Floats:
    """Return the probability that an attention decoder gave each word, from its nearest arc.

    A narrow beam leaves most of a word's rivals out of the lattice, and this counts them.
    """
    arcs, span = lattice.arcs, int(lattice.frames[-1]) + 1
    keys = arcs.word.astype(np.int64) * 2 * span + lattice.frames[arcs.source]
    order, wanted = np.lexsort((arcs.acoustic, keys)), ids.astype(np.int64) * 2 * span + starts
    after = np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)
    nearer = abs(keys[order[after - 1]] - wanted) < abs(keys[order[after]] - wanted)
    return np.asarray(np.exp(-np.maximum(arcs.acoustic[order[after - nearer]], 0)))


def _join_morphs(morphs: Sequence[Word], joiner: str) -> list[Word]:
    """Join each morph that ends in `joiner` to the next, keeping the lowest confidence."""
    words, continues = list[Word](), False
    for morph in morphs:
        word = replace(morph, word=morph.word.removesuffix(joiner))
        if continues:
            head = words.pop()
            confidence = min(head.confidence, word.confidence)
            word = Word(head.word + word.word, head.start, word.end, confidence)
        words.append(word)
        continues = morph.word.endswith(joiner)
    return words
