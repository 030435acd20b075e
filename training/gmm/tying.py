"""Grows the decision trees that tie triphone states (Young, Odell and Woodland 1994)."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints
from latticework._workers import Workers
from latticework.models.hmm import POSITIONS, RESERVED_PHONES, STATES, Key, Position, Tree
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.alignment import Alignments, BatchAlignment

_MIN_LEAF_FRAMES = 100
_ROWS_A_MERGE = 60_000


@dataclass(frozen=True)
class ContextStatistics:
    """Statistics for tree building, with a row for each HMM state in each context seen."""

    roots: Ints
    contexts: Ints
    """[rows, len(Key)]: the left phone, the right phone and the word position."""
    moments: Floats
    """[rows, 1 + 2 dim]: the count, the sums and the sums of squares."""

    @classmethod
    def gather(
        cls, speech: FeatureCorpus, alignments: Alignments, workers: Workers
    ) -> "ContextStatistics":
        """Accumulate the statistics of an aligned corpus."""
        phones = len(speech.corpus.phones)

        def accumulate(batch: SpeakerBatch) -> tuple[Ints, Floats]:
            return context_moments(alignments[batch], speech.features(batch), phones)

        return cls.of(speech.map(accumulate, workers, "Gathering contexts"), phones)

    @classmethod
    def of(cls, results: Iterable[tuple[Ints, Floats]], phones: int) -> "ContextStatistics":
        """Sum the results of `context_moments`, merging as they come to bound the memory."""
        parts, waiting = [], 0
        for part in results:
            parts.append(part)
            if (waiting := waiting + len(part[0])) > _ROWS_A_MERGE:
                parts, waiting = [_merge_by_key(parts)], 0
        keys, moments = _merge_by_key(parts)
        roots, *contexts = np.unravel_index(keys, _shape(phones))
        return cls(roots, np.column_stack(contexts), moments)


def context_moments(
    alignment: BatchAlignment, features: Floats, phones: int
) -> tuple[Ints, Floats]:
    """Return a key for each distinct state in context, and its moments [keys, 1 + 2 dim]."""
    roots = alignment.tagged // POSITIONS * STATES + np.arange(len(alignment.tagged)) % STATES
    contexts = roots, alignment.left, alignment.right, alignment.tagged % POSITIONS
    keys = np.repeat(np.ravel_multi_index(contexts, _shape(phones)), alignment.lengths)
    values = features[alignment.frames].astype(np.float64)
    return _merge_by_key([(keys, np.column_stack([np.ones(len(values)), values, values**2]))])


def grow_tree(statistics: ContextStatistics, phones: int, leaves: int, floor: Floats) -> Tree:
    """Split whichever leaf gains the most likelihood, until there are `leaves` or none can split.

    Silence and garbage stay independent of their context.
    """
    width = max(phones, POSITIONS)
    about_phones = phone_questions(statistics, phones, floor)
    questions = [about_phones, about_phones, _position_questions()]
    questions = [np.pad(q, [(0, 0), (0, width - q.shape[1])]) for q in questions]
    roots = phones * STATES
    keys, targets, asked = [-1] * roots, [0] * roots, [np.zeros(width, bool)] * roots
    members: dict[int, Ints] = {}
    splits: list[tuple[float, int, int, int]] = []

    def consider(node: int, rows: Ints) -> None:
        members[node] = rows
        loss, key, question = _best_split(statistics, rows, questions, floor)
        if loss < 0:
            heapq.heappush(splits, (loss, node, key, question))

    for root in range(len(RESERVED_PHONES) * STATES, roots):
        consider(root, np.flatnonzero(statistics.roots == root))
    for _ in range(leaves - roots):
        if not splits:
            break
        _, node, key, question = heapq.heappop(splits)
        rows = members.pop(node)
        keys[node], targets[node], asked[node] = key, len(keys), questions[key][question]
        answers = asked[node][statistics.contexts[rows, key]]
        for side in (rows[answers], rows[~answers]):
            consider(len(keys), side)
            keys.append(-1)
            targets.append(0)
            asked.append(np.zeros(width, bool))

    tree = Tree(np.array(keys, np.int32), np.array(targets, np.int32), np.array(asked))
    tree.targets[tree.keys < 0] = np.arange(np.count_nonzero(tree.keys < 0))
    return tree


def phone_questions(statistics: ContextStatistics, phones: int, floor: Floats) -> Flags:
    """Cluster phones bottom-up, and return every cluster as a question: [questions, phones].

    This is done once for each HMM state, since a phone's beginning, middle and end resemble
    different phones.
    """
    by_state = _sum_by(statistics.roots, statistics.moments, phones * STATES)
    questions = [np.eye(phones, dtype=bool)]
    for state in range(STATES):
        moments, sets = by_state[state::STATES].copy(), np.eye(phones, dtype=bool)
        alone = _log_likelihood(moments, floor)
        losses = np.array([_merge_losses(moments, alone, p, floor) for p in range(phones)])
        merged = np.zeros(phones, bool)
        for _ in range(phones - 2):
            keep, drop = np.unravel_index(np.argmin(losses), losses.shape)
            moments[keep] += moments[drop]
            sets[keep] |= sets[drop]
            merged[drop] = True
            questions.append(sets[keep][None].copy())
            alone[keep] = _log_likelihood(moments[keep], floor)
            renewed = np.where(merged, np.inf, _merge_losses(moments, alone, int(keep), floor))
            losses[keep] = losses[:, keep] = renewed
            losses[drop] = losses[:, drop] = np.inf
    return np.unique(np.concatenate(questions), axis=0)


def _merge_losses(moments: Floats, alone: Floats, cluster: int, floor: Floats) -> Floats:
    losses = alone + alone[cluster] - _log_likelihood(moments + moments[cluster], floor)
    losses[cluster] = np.inf
    return np.asarray(losses)


def _position_questions() -> Flags:
    pairs = [(Position.BEGIN, Position.ALONE), (Position.END, Position.ALONE)]
    edges = [np.isin(range(POSITIONS), pair) for pair in pairs]
    return np.vstack([np.eye(POSITIONS, dtype=bool), *edges])


def _best_split(
    statistics: ContextStatistics, rows: Ints, questions: list[Flags], floor: Floats
) -> tuple[float, int, int]:
    """Return the negated gain, the key and the question of the best split of these rows."""
    moments = statistics.moments[rows]
    total = moments.sum(axis=0)
    best = (0.0, 0, 0)
    if total[0] < 2 * _MIN_LEAF_FRAMES:
        return best
    for key in Key:
        values = np.arange(questions[key].shape[1])[:, None] == statistics.contexts[rows, key]
        yes = questions[key] @ (values @ moments)
        usable = np.flatnonzero(np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= _MIN_LEAF_FRAMES)
        if len(usable):
            yes = yes[usable]
            after = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor)
            loss = float(_log_likelihood(total, floor) - after.max())
            best = min(best, (loss, int(key), int(usable[after.argmax()])))
    return best


def _log_likelihood(moments: Floats, floor: Floats) -> Floats:
    """Return each row's log-likelihood under its best diagonal Gaussian, up to a constant."""
    counts = moments[..., :1]
    means, squares = np.split(moments[..., 1:] / np.maximum(counts, 1), 2, axis=-1)
    return np.asarray(-0.5 * (counts * np.log(np.maximum(squares - means**2, floor))).sum(axis=-1))


def _shape(phones: int) -> tuple[int, ...]:
    return phones * STATES, phones, phones, POSITIONS


def _merge_by_key(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """Return the distinct keys, and the sum of the rows of each."""
    keys, rows = np.unique(np.concatenate([keys for keys, _ in parts]), return_inverse=True)
    return keys, _sum_by(rows, np.concatenate([values for _, values in parts]), len(keys))


def _sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    offsets = offsets_of(np.bincount(groups, minlength=count))
    order = np.argsort(groups, kind="stable")
    membership = csr_array((np.ones(len(order)), order, offsets), (count, len(order)))
    return np.asarray(membership @ values)
