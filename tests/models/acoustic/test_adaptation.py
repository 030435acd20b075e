from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm

from latticework import ModelError
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter, CmllrEstimator
from latticework.models.acoustic.gmm.adaptation.classes import ByClass, class_transforms
from latticework.models.acoustic.gmm.adaptation.cmllr import (
    CmllrFrameStats,
    Prior,
    apply_transform,
    estimate,
    identity,
)
from latticework.models.acoustic.gmm.adaptation.means import map_means, mllr
from latticework.models.acoustic.gmm.adaptation.shifts import shifted_scorers
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.acoustic.posteriors import Posteriors

DIM, PDFS = 5, 24


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def single_gaussians(rng):
    return Gmm.from_mixtures(
        [
            Mixture(np.ones(1), rng.normal(0, 3, (1, DIM)), rng.uniform(0.5, 1.5, (1, DIM)))
            for _ in range(PDFS)
        ]
    )


def random_transform(rng, size=0.15):
    return identity(DIM) + rng.normal(0, size, (DIM, DIM + 1))


def spoken(rng, gmm, count, transform):
    """Frames that `transform` maps to the model's, and the pdf of each."""
    pdfs = rng.integers(PDFS, size=count)
    clean = rng.normal(gmm.means[pdfs], gmm.variances[pdfs] ** 0.5)
    frames = np.linalg.solve(transform[:, :-1], (clean - transform[:, -1]).T).T
    return frames.astype(np.float32), Posteriors.certain(pdfs)


def targets_of(gmm, frames, pdfs):
    return CmllrFrameStats.of(gmm, frames, frames, pdfs)


def likelihood(gmm, frames, pdfs, transform):
    means, deviations = gmm.means[pdfs.owners], gmm.variances[pdfs.owners] ** 0.5
    fit = norm.logpdf(apply_transform(transform, frames.astype(float)), means, deviations).sum()
    return fit + len(frames) * np.linalg.slogdet(transform[:, :-1]).logabsdet


def test_gaussians_share_a_frame_by_their_densities(rng):
    mixture = Mixture(np.array([0.2, 0.3, 0.5]), rng.normal(0, 0.3, (3, DIM)), np.ones((3, DIM)))
    gmm, frames = Gmm.from_mixtures([mixture] * 2), rng.normal(0, 0.5, (4, DIM))
    shares = gmm.shares(frames, Posteriors(np.array([3, 1]), np.array([1, 0]), np.array([2, -1.0])))
    densities = norm.logpdf(frames[[3, 1], None], mixture.means).sum(axis=2)
    expected = softmax(densities + np.log(mixture.weights), axis=1) * [[2], [-1]]
    assert shares.owners.tolist() == [3, 4, 5, 0, 1, 2]
    np.testing.assert_allclose(shares.weights, expected.ravel(), atol=1e-4)
    dense = np.zeros((4, 6))
    dense[shares.frames, shares.owners] = shares.weights
    np.testing.assert_allclose(shares.by_frame(gmm.means, 4), dense @ gmm.means, atol=1e-5)
    np.testing.assert_allclose(shares.by_owner(frames, 6), dense.T @ frames, atol=1e-5)
    with pytest.raises(ValueError, match="outside"):
        shares.by_owner(frames, 5)


def test_cmllr_recovers_a_planted_transform(rng):
    gmm, planted = single_gaussians(rng), random_transform(rng)
    frames, pdfs = spoken(rng, gmm, 30_000, planted)
    found = estimate(targets_of(gmm, frames, pdfs), Prior.even(frames, 10))
    np.testing.assert_allclose(found, planted, atol=0.02)


def test_cmllr_raises_the_likelihood_to_what_a_general_optimiser_finds(rng):
    gmm = single_gaussians(rng)
    frames, pdfs = spoken(rng, gmm, 200, random_transform(rng))
    targets, prior = targets_of(gmm, frames, pdfs), Prior.even(frames, 1e-3)
    found = [estimate(targets, prior, steps=steps) for steps in range(12)]
    history = np.array([likelihood(gmm, frames, pdfs, each) for each in found])
    assert np.diff(history).min() > -1e-3
    best = minimize(
        lambda w: -likelihood(gmm, frames, pdfs, w.reshape(DIM, -1)), np.eye(DIM, DIM + 1).ravel()
    )
    assert history[-1] == pytest.approx(-best.fun, abs=0.05)
    assert history[-1] > history[0] + 100
    gain = targets.objective(found[-1]) - targets.objective(found[0])
    assert gain == pytest.approx(history[-1] - history[0], rel=1e-3)


def test_a_learned_basis_is_safe_on_a_few_frames(rng):
    gmm, direction = single_gaussians(rng), random_transform(rng, 0.05) - identity(DIM)
    even = Prior.even(spoken(rng, gmm, 1000, identity(DIM))[0], 0.1)
    learned = even.learned(identity(DIM) + rng.normal(size=(50, 1, 1)) * direction, 3, 3000)
    planted = identity(DIM) + 1.5 * direction
    targets = targets_of(gmm, *spoken(rng, gmm, 40, planted))
    none, free, guided = (
        np.abs(found - planted).mean()
        for found in (identity(DIM), estimate(targets, even), estimate(targets, learned))
    )
    assert guided < min(none, free) / 2
    assert np.array_equal(estimate(targets.take(np.s_[:0]), learned), identity(DIM))


def test_regression_classes_recover_their_own_transforms(rng):
    gmm, classes = single_gaussians(rng), np.arange(PDFS) % 2
    planted = [random_transform(rng, 0.05) for _ in range(2)]
    parts = [spoken(rng, gmm, 200_000, each) for each in planted]
    frames = np.vstack([f[classes[p.owners] == n] for n, (f, p) in enumerate(parts)])
    pdfs = np.concatenate([p.owners[classes[p.owners] == n] for n, (_, p) in enumerate(parts)])
    found = class_transforms(gmm, classes, Prior.even(frames, 1), frames, Posteriors.certain(pdfs))
    np.testing.assert_allclose(found, planted, atol=0.02)
    scores = ByClass(gmm, classes, found).log_likelihoods_at(frames, np.arange(500), pdfs[:500])
    expected = likelihood(gmm, frames[:500], Posteriors.certain(pdfs[:500]), found[0])
    assert scores.sum() == pytest.approx(expected, rel=1e-4)
    assert scores.sum() > gmm.log_likelihoods_at(frames, np.arange(500), pdfs[:500]).sum()


def adapter_of(gmm, speakers):
    silence = Mixture(np.array([0.01]), np.full((1, DIM), 30.0), np.ones((1, DIM)))
    speech = Mixture(np.full(PDFS, 0.99 / PDFS), gmm.means, gmm.variances)
    return Adapter(speakers, Gmm.from_mixtures([silence, speech]), np.ones(PDFS, np.int32))


def test_the_background_model_finds_a_transform_without_words(rng):
    gmm, planted = single_gaussians(rng), random_transform(rng, 0.08)
    frames, _ = spoken(rng, gmm, 8000, planted)
    adapter = adapter_of(gmm, CmllrEstimator(identity(DIM)[None], Prior.even(frames, 10)))
    np.testing.assert_allclose(adapter.transform(frames), planted, atol=0.05)


def test_the_planted_warp_is_chosen(rng):
    gmm, direction = single_gaussians(rng), random_transform(rng, 0.03) - identity(DIM)
    warps = (identity(DIM) + np.arange(-3, 4)[:, None, None] * direction).astype(np.float32)
    for planted in warps:
        frames, _ = spoken(rng, gmm, 2000, planted)
        assert np.array_equal(
            adapter_of(gmm, CmllrEstimator(warps, None)).transform(frames), planted
        )


def test_an_adapter_is_stored_and_checked(rng, tmp_path):
    gmm, path = single_gaussians(rng), tmp_path / "adapter.npz"
    frames, _ = spoken(rng, gmm, 500, random_transform(rng))
    prior = Prior.even(frames, 1).learned(np.array([random_transform(rng) for _ in "abc"]), 2, 100)
    adapter = adapter_of(gmm, CmllrEstimator(identity(DIM)[None], prior))
    adapter.save(path)
    found = Adapter.load(path).transform(frames)
    np.testing.assert_allclose(found, adapter.transform(frames), atol=1e-3)
    for bad in (
        replace(prior, precisions=-prior.precisions),
        replace(prior, basis=prior.basis[1:]),
    ):
        adapter_of(gmm, CmllrEstimator(identity(DIM)[None], bad)).save(path)
        with pytest.raises(ModelError, match="damaged"):
            Adapter.load(path)


def test_mllr_moves_unseen_gaussians_by_their_class(rng):
    means, variances = rng.normal(0, 3, (200, DIM)), rng.uniform(0.5, 2, (200, DIM))
    classes, counts = np.arange(200) % 3, np.repeat([300.0, 0], 100)
    counts[classes == 2] = 0
    maps = [random_transform(rng), random_transform(rng), identity(DIM)]
    planted = np.array(
        [apply_transform(maps[c], mean) for c, mean in zip(classes, means, strict=True)]
    )
    sums = rng.normal(counts[:, None] * planted, (counts[:, None] * variances) ** 0.5)
    np.testing.assert_allclose(mllr(means, variances, classes, counts, sums, 1), planted, atol=0.15)

    def fit(moved):
        return (moved * (sums - counts[:, None] * moved / 2) / variances).sum()

    history = [fit(mllr(means, variances, classes, counts, sums, p)) for p in (1e6, 1e4, 100, 1)]
    assert np.diff([fit(means), *history]).min() > 0


def test_map_moves_each_mean_as_far_as_its_frames_allow(rng):
    means, planted = rng.normal(size=(2, 3, DIM))
    counts = np.array([0, 20, 1e6])
    found = map_means(means, counts, counts[:, None] * planted, 20)
    np.testing.assert_allclose(
        found, [means[0], (means[1] + planted[1]) / 2, planted[2]], atol=1e-3
    )

    def posterior(mean):
        return -(20 * (mean - means[1]) ** 2 + counts[1] * (mean - planted[1]) ** 2).sum()

    others = [means[1], planted[1], *rng.normal(found[1], 0.01, (9, DIM))]
    assert posterior(found[1]) > max(map(posterior, others))


def test_shifts_come_from_the_other_segments_and_raise_the_likelihood(rng):
    gmm, planted = single_gaussians(rng), rng.normal(0, 1, (PDFS, DIM)).astype(np.float32)
    plain = ByClass(gmm, np.zeros(PDFS, np.int32), identity(DIM)[None])
    frames, pdfs = zip(*(spoken(rng, gmm, n, identity(DIM)) for n in (50_000, 20)), strict=True)
    frames = [x + planted[p.owners] for x, p in zip(frames, pdfs, strict=True)]
    long, short = shifted_scorers(plain, gmm, np.arange(PDFS) // 3, frames, pdfs)
    assert short.shifts == pytest.approx(planted, abs=0.15)
    assert np.abs(long.shifts).mean() < 0.1 * np.abs(planted).mean()

    pairs = frames[0], pdfs[0].frames, pdfs[0].owners
    moved = Gmm(gmm.offsets, gmm.weights, gmm.means + short.shifts, gmm.precisions)
    scores = short.log_likelihoods_at(*pairs)
    assert scores == pytest.approx(moved.log_likelihoods_at(*pairs), abs=1e-3)
    assert scores.mean() > gmm.log_likelihoods_at(*pairs).mean() + 1
