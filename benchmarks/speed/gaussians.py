"""Dense Gaussian scoring with each kernel that this CPU runs, beside single-threaded `sgemm`.

The product is the one that would give the same Gaussians' scores from the frames' expanded terms.
It does not add the mixtures up, which our kernels also do.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from latticework import Model, _native
from latticework.models.acoustic.gmm.mixtures import Gmm

FRAMES, TURNS = 1024, 9


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model", default="en-us")
model, rng = Model(parser.parse_args().model), np.random.default_rng(0)
threadpool_limits(1)
print("OpenBLAS runs", *{library.get("architecture") for library in threadpool_info()})
print("| covariances | kernel | GFLOP/s | sgemm's | share |\n|---|---|---|---|---|")
for name, source in (("diagonal", model.search_gmm), ("full", model.rescoring_gmm)):
    terms = source.dim + source.precisions.factors.shape[1]
    frames, left, right, product = (
        rng.standard_normal(shape, np.float32)
        for shape in (
            (FRAMES, source.dim),
            (FRAMES, terms),
            (terms, source.gaussians),
            (FRAMES, source.gaussians),
        )
    )
    for kernel in _native.kernels():
        os.environ["LATTICEWORK_KERNEL"] = kernel
        gmm = Gmm(source.offsets, source.weights, source.means, source.precisions)
        works = partial(gmm.log_likelihoods, frames), partial(np.matmul, left, right, out=product)
        times = np.median([list(map(seconds, works)) for _ in range(TURNS)], axis=0)
        ours, theirs = 2e-9 * FRAMES * terms * source.gaussians / times
        print(f"| {name} | {kernel} | {ours:.0f} | {theirs:.0f} | {ours / theirs:.0%} |")
