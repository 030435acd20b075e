"""Reads words off a lattice, with their times and confidences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Floats, Ints, Seconds
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.mbr import ConfusionNetwork, mbr_decode, network_around
from latticework.models.settings import Decision

_Alternatives = tuple[tuple[str, float], ...]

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


def decided_words(lattice: Lattice, decision: Decision, alternatives: int = 0) -> tuple[Word, ...]:
    """Return a lattice's words by the decision's rule: the best path, or minimum Bayes risk.

    Each word keeps up to so many `alternatives`, from its slot of the confusion network.
    """
    network = mbr_decode(lattice) if decision.rule == "least-risk" else None
    if network is None:
        path, rivals = lattice.best_path().arcs, None
        ids = lattice.arcs.word[path]
        ids = ids[ids > 0]
        if alternatives and len(ids) and (network := network_around(lattice, ids)):
            rivals = _rivals(lattice, network, 2 * np.arange(len(ids)) + 1, ids)
        return _trimmed(PathReader(lattice, decision)(path, rivals), alternatives)
    entries = network.winners()
    starts, ends = network.starts[entries], network.ends[entries]
    # These are means over paths, so neighbours may overlap.
    middles, overlap = (ends[:-1] + starts[1:]) / 2, ends[:-1] > starts[1:]
    ends[:-1][overlap] = starts[1:][overlap] = middles[overlap]
    times = np.maximum.accumulate(np.rint(np.column_stack([starts, ends])).astype(int).ravel())
    ids, slots = network.words[entries], network.slots[entries]
    rivals = _rivals(lattice, network, slots, ids) if alternatives else None
    columns = ids, times[::2], times[1::2], network.probabilities[entries]
    return _trimmed(_words(lattice, decision, *columns, rivals), alternatives)


def _trimmed(words: tuple[Word, ...], count: int) -> tuple[Word, ...]:
    """Keep each word's first `count` alternatives. With none asked for, there are none to drop."""
    if not count:
        return words
    return tuple(replace(word, alternatives=word.alternatives[:count]) for word in words)


def _rivals(
    lattice: Lattice, network: ConfusionNetwork, slots: Ints, ids: Ints
) -> list[_Alternatives]:
    """Return the words of each slot that are not a form of its word in `ids`, likeliest first."""
    forms, names = lattice.forms.tolist(), ("", *lattice.words[1:])
    return [
        tuple((names[word], p) for word, p in slot if forms[word] != forms[own])
        for slot, own in zip(network.competitors(slots), ids.tolist(), strict=True)
    ]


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

    def __call__(
        self, path: Ints, rivals: Sequence[_Alternatives] | None = None
    ) -> tuple[Word, ...]:
        """Return the words of a path, given as indices of arcs. `rivals` become alternatives."""
        words = self._lattice.arcs.word
        path = path[words[path] > 0]
        starts, ends = self._starts[path], self._ends[path]
        latest = self._events.searchsorted(self._origins[path] + (starts + ends) // 2, "right")
        posteriors = np.minimum(np.maximum(self._mass[latest - 1], self._posteriors[path]), 1)
        return _words(self._lattice, self._decision, words[path], starts, ends, posteriors, rivals)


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
    lattice: Lattice,
    decision: Decision,
    ids: Ints,
    starts: Ints,
    ends: Ints,
    posteriors: Floats,
    rivals: Sequence[_Alternatives] | None,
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
    if rivals:
        words = [replace(w, alternatives=others) for w, others in zip(words, rivals, strict=True)]
    if decision.joiner:
        words = _join_morphs(words, decision.joiner)
    if not decision.confidence and lattice.probability == 1:
        return tuple(words)
    confidences = np.array([word.confidence for word in words])
    if decision.confidence:
        confidences = (1 + np.tanh(evidence(words) @ decision.confidence / 2)) / 2
    confidences *= lattice.probability
    pairs = zip(words, confidences.tolist(), strict=True)
    return tuple(
        Word(w.word, w.start, w.end, confidence, None, w.alternatives) for w, confidence in pairs
    )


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
    """Join each morph that ends in `joiner` to the next, keeping the lowest confidence.

    A joined word's alternatives each differ from it in one morph, and end where it ends.
    """
    words, continues = list[Word](), False
    for morph in morphs:
        is_inner, text = morph.word.endswith(joiner), morph.word.removesuffix(joiner)
        rivals = [
            (w.removesuffix(joiner), p)
            for w, p in morph.alternatives
            if w.endswith(joiner) == is_inner
        ]
        word = replace(morph, word=text, alternatives=tuple(rivals))
        if continues:
            head = words.pop()
            rivals = [(head.word + w, p) for w, p in rivals if w]
            rivals += [(w + text, p) for w, p in head.alternatives]
            kept = tuple(sorted(rivals, key=lambda rival: -rival[1]))
            confidence = min(head.confidence, word.confidence)
            word = Word(head.word + text, head.start, word.end, confidence, None, kept)
        words.append(word)
        continues = is_inner
    return words
