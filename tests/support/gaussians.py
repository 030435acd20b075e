"""Statistics of frames that are drawn from known Gaussians."""

import numpy as np

from latticework import Statistics


def gathered(samples, roots=None, floor=1e-9):
    """One pdf with one Gaussian for each array of frames."""
    floors, roots = (
        np.full(samples[0].shape[1], floor),
        range(len(samples)) if roots is None else roots,
    )
    return Statistics.joined(
        [
            Statistics.of_pdf(
                frames, np.ones((1, len(frames))), np.arange(len(frames)), floors, root
            )
            for frames, root in zip(samples, roots, strict=True)
        ]
    )


def drawn(rng, covariances, count):
    means = rng.normal(0, 3, covariances.shape[:2])
    return [rng.multivariate_normal(m, c, count) for m, c in zip(means, covariances, strict=True)]


def random_covariances(rng, count, dim):
    roots = rng.normal(size=(count, dim, 3 * dim)) * rng.uniform(0.5, 2, (count, dim, 1))
    return roots @ roots.mT / (3 * dim)


def covariances_of(gmm):
    return np.linalg.inv(gmm.precisions.matrices(np.arange(gmm.gaussians)))


def mixture_statistics(rng, dim, sizes=(1, 7, 3, 2)):
    """Of several pdfs, with a mixture each."""
    pdfs = []
    for root, size in enumerate(sizes):
        frames = np.vstack(drawn(rng, random_covariances(rng, size, dim), 4 * dim))
        shares = np.repeat(np.eye(size), 4 * dim, axis=1)
        pdfs.append(
            Statistics.of_pdf(
                frames, shares, np.arange(len(frames)), np.full(dim, 0.01), 2 * root % 5
            )
        )
    return Statistics.joined(pdfs)
