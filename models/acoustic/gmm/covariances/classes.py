"""Classes of Gaussians that share a matrix."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.hmm import STATES

CLASSES = ("global", "phone", "phone-state", "state")


def classes_of(statistics: Statistics, name: str) -> Ints:
    """Return each Gaussian's class [gaussians] by one of `CLASSES`; `state` is the tied state."""
    roots = statistics.roots
    keys = (0 * roots, roots // STATES, roots, np.arange(len(roots)))[CLASSES.index(name)]
    return np.unique(keys, return_inverse=True)[1].astype(np.int32)[statistics.pdfs]


def class_means(values: Floats, classes: Ints, occupancy: Floats) -> Floats:
    """Average values [gaussians, …] within classes, weighted by occupancy, giving [classes, …]."""
    shares = occupancy / np.bincount(classes, occupancy)[classes]
    members = csr_array((shares, (classes, np.arange(len(classes)))))
    return np.asarray(members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def merged_classes(statistics: Statistics) -> Iterator[Ints]:
    """Yield ever finer classes [gaussians], as cuts of a bottom-up clustering of the states.

    The first cut has one class, each later one has half as many again, and the last has one for
    each state. The states with the most similar correlations merge first, by Ward's criterion. That
    is the lost likelihood to second order, and spares estimating a transform for each candidate.
    """
    pdfs, lower = statistics.pdfs, np.tril_indices(statistics.dim, -1)
    points = class_means(statistics.correlations[:, *lower], pdfs, statistics.occupancy)
    merges = _ward(points, np.add.reduceat(statistics.occupancy, statistics.offsets[:-1]))
    count = 1
    while True:
        labels = np.arange(len(points))
        for _, into, gone in merges[: max(len(points) - count, 0)]:
            labels[labels == labels[gone]] = labels[into]
        yield np.unique(labels, return_inverse=True)[1].astype(np.int32)[pdfs]
        if count >= len(points):
            return
        count += (count + 1) // 2


def _ward(points: Floats, weights: Floats) -> list[tuple[float, int, int]]:
    """Cluster weighted points by Ward's criterion, with nearest-neighbour chains.

    Return each merge's cost and a member of either side, cheapest first. SciPy's version takes no
    weights.
    """
    norms = (points**2).sum(axis=1)
    costs = (norms[:, None] + norms - 2 * points @ points.T) / (1 / weights[:, None] + 1 / weights)
    costs = (costs + costs.T) / 2
    np.fill_diagonal(costs, np.inf)
    merges, chain = list[tuple[float, int, int]](), [0]
    while len(merges) < len(points) - 1:
        last, nearest = chain[-1], int(costs[chain[-1]].argmin())
        if len(chain) < 2 or costs[last, nearest] < costs[last, chain[-2]]:
            chain.append(nearest)
            continue
        gone, into = chain.pop(), chain.pop()
        merges.append((cost := float(costs[into, gone]), into, gone))
        sides = sum((weights[side] + weights) * costs[side] for side in (into, gone))
        weights[into] += weights[gone]
        costs[into] = costs[:, into] = (sides - weights * cost) / (weights[into] + weights)
        costs[gone] = costs[:, gone] = costs[into, into] = np.inf
        chain = chain or [into]
    return sorted(merges)
