import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, norm

from latticework import ModelError, _native
from latticework.models.acoustic.gmm.covariances.registry import find_kind
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.acoustic.gmm.precisions import FORMS
from support.gaussians import covariances_of, mixture_statistics
from support.outside import GOLDEN

KINDS = [
    "diagonal",
    "full",
    "semi-tied",
    "factor:rank=1",
    "ppca:rank=2",
    "sparse-block",
    "block-diagonal",
    "sparse-precision:penalty=0.02",
    "emllt",
    "spam",
]


def model(kind, dim):
    return find_kind(kind).model(mixture_statistics(np.random.default_rng(dim), dim))


def scipy_scores(gmm, frames):
    """For each pdf, [its Gaussians, frames]."""
    parts = zip(gmm.weights, gmm.means, covariances_of(gmm), strict=True)
    scores = [np.log(w) + multivariate_normal(m, (c + c.T) / 2).logpdf(frames) for w, m, c in parts]
    return np.split(np.array(scores), gmm.offsets[1:-1])


@pytest.mark.parametrize("kernel", _native.kernels())
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dim", [3, 39, 40])
def test_likelihoods_agree_with_scipy(monkeypatch, kernel, kind, dim):
    monkeypatch.setenv("LATTICEWORK_KERNEL", kernel)
    rng, gmm = np.random.default_rng(0), model(kind, dim)
    frames = rng.normal(0, 3, (150, dim))
    dense, expected = gmm.log_likelihoods(frames), scipy_scores(gmm, frames)
    np.testing.assert_allclose(
        dense.T, [logsumexp(scores, axis=0) for scores in expected], rtol=5e-5
    )
    np.testing.assert_allclose(gmm.posteriors(1, frames), softmax(expected[1], axis=0), atol=1e-3)
    rows, pdfs = rng.integers(150, size=330), rng.integers(4, size=330)
    np.testing.assert_array_equal(gmm.log_likelihoods_at(frames, rows, pdfs), dense[rows, pdfs])
    assert gmm.log_likelihoods(frames[:0]).shape == (0, 4)


@pytest.mark.parametrize("kernel", _native.kernels())
@pytest.mark.parametrize("covariances", [np.ones((1, 7)), np.eye(7)[None]], ids=np.ndim)
def test_mixtures_of_every_size_agree_with_the_portable_kernel(monkeypatch, kernel, covariances):
    rng, found = np.random.default_rng(0), []
    frames, means = rng.normal(0, 2, (70, 7)), [rng.normal(0, 2, (n, 7)) for n in range(1, 51)]
    for name in (kernel, "portable"):
        monkeypatch.setenv("LATTICEWORK_KERNEL", name)
        mixtures = [Mixture(np.ones(len(m)), m, covariances.repeat(len(m), 0)) for m in means]
        found.append(Gmm.from_mixtures(mixtures).log_likelihoods(frames))
    expected = [logsumexp(norm.logpdf(frames[:, None], m).sum(axis=2), axis=1) for m in means]
    np.testing.assert_allclose(found[0], found[1], rtol=1e-5)
    np.testing.assert_allclose(found[0].T, expected, rtol=1e-5)


@pytest.mark.parametrize(("kind", "compact"), [*((kind, False) for kind in KINDS), ("full", True)])
def test_a_saved_model_scores_the_same(tmp_path, kind, compact):
    gmm, frames = model(kind, 20), np.random.default_rng(0).normal(size=(30, 20))
    gmm.save(tmp_path / "gmm.npz", compact)
    loaded = Gmm.load(tmp_path / "gmm.npz")
    np.testing.assert_allclose(
        loaded.log_likelihoods(frames), gmm.log_likelihoods(frames), 0.02 * compact
    )


@pytest.mark.parametrize("form", FORMS)
def test_each_form_in_version_1(form):
    """The scores are SciPy's, of the frame (1, 2, 3)."""
    expected = np.load(GOLDEN / "gmm-1" / "scores.npz")[form]
    gmm = Gmm.load(GOLDEN / "gmm-1" / f"{form}.npz")
    assert gmm.precisions.form == form
    np.testing.assert_allclose(gmm.log_likelihoods(np.array([[1.0, 2, 3]]))[0], expected, rtol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_arrays_that_do_not_fit_are_refused(form, tmp_path):
    sound = dict(np.load(GOLDEN / "gmm-1" / f"{form}.npz"))
    for name in sound.keys() - {"format", "form"}:
        wild = sound[name] + 100 if sound[name].dtype.kind in "iu" else sound[name] * np.nan
        for damaged in (sound[name][:-1], wild):
            np.savez(tmp_path / "gmm.npz", **sound | {name: damaged})
            with pytest.raises(ModelError, match="damaged"):
                Gmm.load(tmp_path / "gmm.npz")


@pytest.mark.parametrize(
    ("frame", "pdf", "dim"), [(5, 0, 2), (-1, 0, 2), (0, 4, 2), (0, -1, 2), (0, 0, 3)]
)
def test_indices_are_checked(frame, pdf, dim):
    with pytest.raises(ValueError, match=r"outside|dimension"):
        model("diagonal", 2).log_likelihoods_at(
            np.zeros((5, dim)), np.array([frame]), np.array([pdf])
        )
