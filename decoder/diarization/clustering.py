"""Groups chunks of speech by speaker, and decides how many speakers there are.

Ward's method makes too many clusters. The two nearest are then merged, again and again, and after
each merge Viterbi decoding reassigns the chunks. Distances are in units of the recording's own
variance within clusters, so they mean the same for any room, line or kind of embedding.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from latticework import _native
from latticework._types import Flags, Floats, Ints
from latticework.decoder.diarization.embeddings import unit_rows

_SAME_SPEAKER = 0.45  # clusters that are nearer than this are merged
_SEVERAL_SPEAKERS = 1.0  # one person, who may put on voices, unless some two are further apart
_CHANCE = 1.5  # the distance that clusters of one chunk's worth have by chance, with a margin
_TYPICAL_CHUNKS = 200
_DOUBT = 3.0  # how far chance grows where few chunks show the variance within clusters

_MIN_CLUSTERS, _MAX_CLUSTERS, _CHUNKS_PER_CLUSTER = 12, 32, 40
_MAX_LINKED = 1500  # Ward's method is quadratic, so it sees a sample of a long recording
_COPY_COSINE, _MIN_DISTINCT, _BLOCK = 0.9, 12, 256
_NEIGHBOUR_SHARE = 0.5
_ITERATIONS = 8
_SHARPNESS, _SIZE_PRIOR = 6.0, 0.7
_COST_AT_PAUSE, _COST_IN_SPEECH = 1.5, 4.0


@dataclass(frozen=True)
class Chunks:
    """A recording's chunks of speech, in order."""

    embeddings: Floats
    """[chunks, dim]"""
    weights: Floats
    """About one for a chunk of full length, and less for a short one."""
    after_pause: Flags


def cluster(chunks: Chunks, count: int | None = None) -> Ints:
    """Return each chunk's speaker, counted from 0. There are `count`, if it is given.

    Audio that is played again counts once, or its few distinct chunks would each seem a speaker.
    """
    originals = _originals(unit_rows(_centered(chunks).embeddings))
    kept, places = np.unique(originals, return_inverse=True)
    if len(kept) < max(_MIN_DISTINCT, count or 1):
        return _clustered(chunks, count)
    distinct = Chunks(chunks.embeddings[kept], chunks.weights[kept], chunks.after_pause[kept])
    return _clustered(distinct, count)[places]


def _originals(directions: Floats) -> Ints:
    """Return, for each chunk, the first that is a copy of it, which is usually itself."""
    originals = np.arange(len(directions))
    for first in range(0, len(directions), _BLOCK):
        rows = slice(first, first + _BLOCK)
        copies = directions[rows] @ directions[: rows.stop].T > _COPY_COSINE
        originals[rows] = np.where(copies.any(axis=1), copies.argmax(axis=1), originals[rows])
    return originals


def _clustered(chunks: Chunks, count: int | None) -> Ints:
    for labels, distances in _merges(_centered(chunks), count or 1):
        if count is not None and len(distances) <= count:
            return labels
        pairs = distances[np.triu_indices(len(distances), 1)]
        if count is None and len(pairs) and pairs.min() > _SAME_SPEAKER:
            return labels if pairs.max() > _SEVERAL_SPEAKERS else np.zeros_like(labels)
    return np.zeros(len(chunks.weights), np.int32)


def renumbered(labels: Ints) -> Ints:
    """Number labels from 0, in the order in which they first appear."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(firsts.argsort().argsort()[places], np.int32)


def _centered(chunks: Chunks) -> Chunks:
    """Remove the mean, and pull outliers in to the median length."""
    points = chunks.embeddings - np.average(chunks.embeddings, 0, chunks.weights)
    lengths = np.linalg.norm(points, axis=1, keepdims=True) + 1e-12
    points *= np.minimum(1, np.median(lengths) / lengths)
    return Chunks(points.astype(np.float32), chunks.weights, chunks.after_pause)


def _merges(chunks: Chunks, fewest: int) -> Iterator[tuple[Ints, Floats]]:
    """Yield ever fewer clusters, down to `fewest`, with the distances between them."""
    if len(chunks.weights) < 2:
        return
    labels = _first_clusters(chunks, fewest)
    while True:
        labels = _reassigned(chunks, labels, fewest)
        yield labels, (distances := _distances(chunks, labels))
        if len(distances) <= fewest:
            return
        rows, columns = np.triu_indices(len(distances), 1)
        nearest = distances[rows, columns].argmin()
        labels = renumbered(np.where(labels == columns[nearest], rows[nearest], labels))


def _first_clusters(chunks: Chunks, fewest: int) -> Ints:
    points = unit_rows(chunks.embeddings) * chunks.weights[:, None]
    smoothed: Floats = points.copy()
    shares = _NEIGHBOUR_SHARE * ~chunks.after_pause[1:, None]
    smoothed[1:] += shares * points[:-1]
    smoothed[:-1] += shares * points[1:]
    smoothed, step = unit_rows(smoothed), -(-len(points) // _MAX_LINKED)
    usual = np.clip(len(points) // _CHUNKS_PER_CLUSTER, _MIN_CLUSTERS, _MAX_CLUSTERS)
    wanted = max(2, fewest, min(max(usual, 2 * fewest), len(points) // 3))
    labels = renumbered(fcluster(linkage(smoothed[::step], "ward"), wanted, "maxclust"))
    if step == 1:
        return labels
    centroids = unit_rows(np.eye(labels.max() + 1)[labels].T @ smoothed[::step])
    return renumbered((smoothed @ centroids.T).argmax(axis=1))


def _statistics(chunks: Chunks, labels: Ints) -> tuple[Floats, Floats, float]:
    """Return the clusters' sizes and means, and the variance within them of a full chunk."""
    members = np.eye(labels.max() + 1, dtype=np.float32)[labels] * chunks.weights[:, None]
    sizes = members.sum(axis=0)
    means = members.T @ chunks.embeddings / sizes[:, None]
    scatter = chunks.weights @ np.square(chunks.embeddings - means[labels]).sum(axis=1)
    if len(sizes) == len(labels):  # no cluster has two chunks, so take the variance of all
        scatter = chunks.weights @ np.square(means).sum(axis=1) / len(labels)
    return sizes, means, max(float(scatter) / max(1, len(labels) - len(sizes)), 1e-12)


def _distances(chunks: Chunks, labels: Ints) -> Floats:
    """Return the squared distances between the clusters' means, less what chance explains.

    A long recording has more odd moments to pick a small cluster from, so chance explains more.
    There, a speaker needs about a hundredth of the speech.
    """
    sizes, means, variance = _statistics(chunks, labels)
    chance = _CHANCE * max(1, len(labels) / _TYPICAL_CHUNKS) / sizes
    chance *= 1 + _DOUBT / max(float(np.maximum(sizes - 1, 0).sum()), 0.01)
    squares = np.square(means[:, None] - means).sum(axis=2)
    return np.asarray(squares / variance - chance[:, None] - chance)


def _reassigned(chunks: Chunks, labels: Ints, fewest: int) -> Ints:
    """Decode the chunks' speakers, and update their means, until nothing changes.

    A chunk is left out of its own cluster's mean, or it would never leave a small one.
    """
    costs = np.where(chunks.after_pause, _COST_AT_PAUSE, _COST_IN_SPEECH).astype(np.float32)
    points, weights, rows = chunks.embeddings, chunks.weights[:, None], np.arange(len(labels))
    lengths = np.square(points).sum(axis=1, keepdims=True)
    for _ in range(_ITERATIONS):
        sizes, means, variance = _statistics(chunks, labels)
        sums = means * sizes[:, None]
        own = np.zeros((len(labels), len(sizes)), np.float32)
        own[rows, labels] = chunks.weights
        products = points @ sums.T
        shrunk = sizes - own + 1  # as if each cluster also had one chunk at the recording's mean
        norms = np.square(sums).sum(axis=1) - 2 * own * products + own**2 * lengths
        fits = (2 * (products - own * lengths) / shrunk - norms / shrunk**2) / variance
        scores = _SHARPNESS * weights * fits + _SIZE_PRIOR * np.log(sizes)
        decoded = renumbered(_native.ergodic_viterbi(scores.astype(np.float32), costs))
        if decoded.max() + 1 < fewest or np.array_equal(decoded, labels):
            break
        labels = decoded
    return labels
