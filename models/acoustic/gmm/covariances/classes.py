"""Classes of Gaussians that share a matrix."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.hmm import STATES

CLASSES = ("global", "phone", "phone-state", "state")


def classes_of(statistics: Statistics, name: str) -> Ints:
    """[gaussians]. `state` is the tied state."""
    roots = statistics.roots
    keys = (0 * roots, roots // STATES, roots, np.arange(len(roots)))[CLASSES.index(name)]
    return np.unique(keys, return_inverse=True)[1].astype(np.int32)[statistics.pdfs]


def class_means(values: Floats, classes: Ints, occupancy: Floats) -> Floats:
    """[gaussians, …] → [classes, …], weighted by occupancy."""
    shares = occupancy / np.bincount(classes, occupancy)[classes]
    members = csr_array((shares, (classes, np.arange(len(classes)))))
    return np.asarray(members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def merged_classes(statistics: Statistics) -> Iterator[Ints]:
    """The cuts of a bottom-up tree of the states, from one class to all, with half as many again
    each time.

    The states with the likest correlations merge first, by Ward's criterion. That is the lost
    likelihood to second order, and spares estimating a transform for each candidate.
    """
    pdfs, lower = statistics.pdfs, np.tril_indices(statistics.dim, -1)
    points = class_means(statistics.correlations[:, *lower], pdfs, statistics.occupancy)
    merges = _ward(points, np.add.reduceat(statistics.occupancy, statistics.offsets[:-1]))
    count = 1
    while True:
        labels = np.arange(len(points))
        for _, kept, gone in merges[: max(len(points) - count, 0)]:
            labels[labels == labels[gone]] = labels[kept]
        yield np.unique(labels, return_inverse=True)[1].astype(np.int32)[pdfs]
        if count >= len(points):
            return
        count += (count + 1) // 2


def _ward(points: Floats, weights: Floats) -> list[tuple[float, int, int]]:
    """Each merge's cost and a member of either side, cheapest first, by nearest-neighbour chains.

    SciPy's version takes no weights.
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
        gone, kept = chain.pop(), chain.pop()
        merges.append((cost := float(costs[kept, gone]), kept, gone))
        sides = sum((weights[side] + weights) * costs[side] for side in (kept, gone))
        weights[kept] += weights[gone]
        costs[kept] = costs[:, kept] = (sides - weights * cost) / (weights[kept] + weights)
        costs[gone] = costs[:, gone] = costs[kept, kept] = np.inf
        chain = chain or [kept]
    return sorted(merges)
