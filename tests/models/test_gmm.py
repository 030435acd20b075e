import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from latticework import _native
from latticework.models.gmm import Gmm, Mixture


def random_mixtures(rng, dim, full):
    mixtures = []
    for size in (1, 7, 3):
        roots = rng.normal(size=(size, dim, 2 * dim))
        covariances = roots @ roots.mT / dim if full else rng.uniform(0.2, 3, (size, dim))
        mixtures.append(
            Mixture(rng.dirichlet(np.ones(size)), rng.normal(size=(size, dim)), covariances)
        )
    return mixtures


def scipy_scores(mixture, frames):
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    return logsumexp(
        [np.log(w) + multivariate_normal(m, c).logpdf(frames) for w, m, c in parts], axis=0
    )


@pytest.mark.parametrize("kernel", _native.kernels())
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("dim", [2, 39, 40])
def test_likelihoods_agree_with_scipy(monkeypatch, kernel, full, dim):
    monkeypatch.setenv("LATTICEWORK_KERNEL", kernel)
    rng = np.random.default_rng(dim)
    mixtures, frames = random_mixtures(rng, dim, full), rng.normal(0, 3, (150, dim))
    gmm = Gmm.from_mixtures(mixtures)
    dense = gmm.log_likelihoods(frames)
    np.testing.assert_allclose(dense.T, [scipy_scores(m, frames) for m in mixtures], rtol=2e-5)

    rows, pdfs = rng.integers(150, size=230), rng.integers(3, size=230)
    np.testing.assert_array_equal(gmm.log_likelihoods_at(frames, rows, pdfs), dense[rows, pdfs])
    np.testing.assert_allclose(gmm.mixture(1).covariances, mixtures[1].covariances, atol=1e-4)


@pytest.mark.parametrize(("compact", "tolerance"), [(False, 0), (True, 0.01)])
def test_a_saved_model_scores_the_same(tmp_path, compact, tolerance):
    rng = np.random.default_rng(0)
    gmm, frames = Gmm.from_mixtures(random_mixtures(rng, 20, True)), rng.normal(size=(30, 20))
    gmm.save(tmp_path / "gmm.npz", compact)
    loaded = Gmm.load(tmp_path / "gmm.npz")
    np.testing.assert_allclose(
        loaded.log_likelihoods(frames), gmm.log_likelihoods(frames), tolerance
    )


@pytest.mark.parametrize(
    ("frame", "pdf", "dim"), [(5, 0, 2), (-1, 0, 2), (0, 3, 2), (0, -1, 2), (0, 0, 3)]
)
def test_indices_are_checked(frame, pdf, dim):
    gmm = Gmm.from_mixtures(random_mixtures(np.random.default_rng(0), 2, False))
    with pytest.raises(ValueError, match=r"outside|dimension"):
        gmm.log_likelihoods_at(np.zeros((5, dim)), np.array([frame]), np.array([pdf]))
