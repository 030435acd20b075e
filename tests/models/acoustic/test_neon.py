"""The NEON kernel, cross-compiled for 64-bit ARM and run under qemu-user."""

import subprocess

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from latticework.models.acoustic.gmm.adaptation.cmllr import Prior, identity
from latticework.models.acoustic.gmm.covariances.registry import find_kind
from support.gaussians import covariances_of, mixture_statistics
from support.outside import ROOT, program

FORMS = ["diagonal", "dense", "low-rank", "sparse", "linear"]
FRAMES = 16


@pytest.fixture(scope="module")
def neon(tmp_path_factory):
    compiler, qemu = program("aarch64-linux-gnu-g++"), program("qemu-aarch64")
    driver, native = tmp_path_factory.mktemp("neon") / "driver", ROOT / "native"
    flags = "-std=c++20 -O3 -ffp-contract=fast -static -Wall -Wextra -Werror"
    kernel = '-DNEON -DKERNEL=neon -DKERNEL_NAME="neon" -DLANES=4'
    sources = [native / "gaussians" / f"{name}_kernel.cpp" for name in ("gaussian", "cmllr")]
    sources += [native / "networks/product_kernel.cpp", ROOT / "tests/support/neon_driver.cpp"]
    options = [*flags.split(), *kernel.split(), "-I", native, "-o", driver]
    subprocess.run([compiler, *options, *sources], check=True)

    def call(function, *arrays):
        data = b""
        for array in map(np.asarray, arrays):
            kind = {"f": "<f4", "i": "<i4", "u": "u1"}[array.dtype.kind]
            raw = array.astype(kind).tobytes()
            data += len(raw).to_bytes(8, "little") + raw
        output = subprocess.check_output([qemu, driver, function], input=data, timeout=60)
        return np.frombuffer(output, "<f4")

    return call


@pytest.mark.parametrize(
    ("kind", "form", "dim"),
    [
        *((*pair, n) for pair in [("diagonal",) * 2, ("full", "dense")] for n in (3, 39, 40)),
        ("block-diagonal", "dense", 39),
        ("ppca:rank=3", "low-rank", 13),
        ("sparse-precision:penalty=0.3", "sparse", 13),
        ("emllt", "linear", 6),
    ],
)
def test_likelihoods_agree_with_scipy_however_full_the_block(neon, kind, form, dim):
    rng = np.random.default_rng(dim)
    gmm = find_kind(kind).model(mixture_statistics(rng, dim, sizes=(1, 2, 7, 19)))
    layout, frames = gmm.precisions.layout(gmm.means), rng.normal(0, 3, (FRAMES, dim))
    assert layout.form == form
    block = gmm.precisions.expanded(frames).T
    sizes = len(block), layout.factors.shape[1], FORMS.index(form), gmm.pdfs
    model = gmm._constants, layout.centres, layout.factors, *(layout.entries or ([],) * 3)
    found = neon("score", sizes, gmm.offsets, block, *model, layout.blocks).reshape(gmm.pdfs, -1)

    parts = zip(gmm.weights, gmm.means, covariances_of(gmm), strict=True)
    scores = [np.log(w) + multivariate_normal(m, (c + c.T) / 2).logpdf(frames) for w, m, c in parts]
    expected = [logsumexp(s, axis=0) for s in np.split(np.array(scores), gmm.offsets[1:-1])]
    full = found[:, -FRAMES:]
    np.testing.assert_allclose(full, expected, rtol=5e-5)
    np.testing.assert_array_equal(found, np.hstack([full[:, : n + 1] for n in range(FRAMES)]))


@pytest.mark.parametrize("dim", [1, 6, 39, 40])
def test_a_transform_agrees_with_numpy(neon, dim):
    rng = np.random.default_rng(dim)
    matrix, block = rng.normal(size=(dim, dim)), rng.normal(size=(dim, FRAMES))
    found = neon("transform", [dim], matrix, block)
    np.testing.assert_allclose(found, (matrix @ block).ravel(), atol=2e-5)


@pytest.mark.parametrize("dim", [5, 39])
def test_cmllr_ends_where_the_objective_has_no_slope(neon, dim):
    rng, count, strength = np.random.default_rng(dim), 301, 100
    frames = rng.normal(size=(count, dim))
    extended = np.column_stack([frames, np.ones(count)])
    start, precisions = identity(dim), rng.uniform(0.5, 2, frames.shape)
    pulls = precisions * (extended @ (start + rng.normal(0, 0.1, start.shape)).T)
    prior = Prior.even(frames, strength)
    sums = np.column_stack([np.ones(count), pulls, precisions])
    arrays = frames, sums, prior.whitening, prior.basis, prior.precisions, 0 * start, start
    found = neon("cmllr", [dim, 0, 15, count], *arrays).reshape(start.shape)

    def steepest(transform):
        slopes = (pulls - precisions * (extended @ transform.T)).T @ extended
        slopes[:, :-1] += count * np.linalg.inv(transform[:, :-1]).T
        slopes -= strength * (transform - start) @ prior.unwhitening @ prior.unwhitening.T
        return np.abs(slopes).max()

    assert steepest(found) < 1e-3 * steepest(start)


@pytest.mark.parametrize("rows", [1, 13])
def test_a_networks_layer_agrees_with_numpy(neon, rows):
    rng = np.random.default_rng(rows)
    inputs, weights = rng.normal(size=(rows, 21)), rng.normal(size=(21, 32))
    bias, scale, shift = rng.normal(size=(3, 32))
    panels = weights.reshape(21, 2, 16).swapaxes(0, 1)
    found = neon("layer", [rows, 21, 2], inputs, panels, bias, scale, shift)
    expected = scale * np.maximum(inputs @ weights + bias, 0) + shift
    np.testing.assert_allclose(found, expected.ravel(), atol=2e-5)


def test_each_comparison_packs_into_its_bit(neon):
    flags = np.arange(16)[:, None] >> np.arange(4) & 1
    assert neon("masks", [16], flags - 0.5).tolist() == list(range(16))
