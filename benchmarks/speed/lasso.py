"""The graphical lasso on 15,000 Gaussians of 40 dimensions, beside scikit-learn on a sample.

Each covariance is that of 200 frames drawn from one of the bundled model's full Gaussians.
"""

import argparse
import time

import numpy as np
from sklearn.covariance import graphical_lasso as theirs
from threadpoolctl import threadpool_limits

from latticework import Model
from latticework.models.acoustic.gmm.covariances.sparse_precision import graphical_lasso as ours

COUNT, SAMPLE, FRAMES = 15_000, 30, 200

argparse.ArgumentParser(description=__doc__).parse_args()
threadpool_limits(1)
rng, gmm = np.random.default_rng(0), Model().rescoring_gmm
roots = np.linalg.cholesky(np.linalg.inv(gmm.precisions.matrices(np.arange(gmm.gaussians))))
samples = np.array(
    [np.corrcoef(r @ rng.normal(size=(gmm.dim, FRAMES))) for r in rng.choice(roots, COUNT)]
)
for penalty in (0.125, 0.02):
    began = time.process_time()
    precisions = ours(samples, np.full((gmm.dim, gmm.dim), penalty))
    between = time.process_time()
    expected = [theirs(sample, penalty)[1] for sample in samples[:SAMPLE]]
    ratio = (time.process_time() - between) / SAMPLE / ((between - began) / COUNT)
    print(
        f"penalty {penalty}: {between - began:.1f} CPU s, {ratio:.0f} times scikit-learn's speed; "
        f"entries differ by at most {np.abs(precisions[:SAMPLE] - expected).max():.0e}"
    )
