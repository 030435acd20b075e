import numpy as np
import pytest
from scipy.stats import norm

from latticework.models.gmm import Gmm
from latticework.models.hmm import POSITIONS, STATES
from latticework.training.alignment import Stays
from latticework.training.discriminant import lda, mllt
from latticework.training.mixtures import grow, posteriors, reestimate, single_gaussian
from latticework.training.shrinkage import FullStatistics, pooled_intensities, shrink
from latticework.training.tying import ContextStatistics, grow_tree

FLOOR = np.full(4, 0.01)


def likelihood(mixture, frames):
    return Gmm.from_mixtures([mixture]).log_likelihoods(frames).mean(dtype=np.float64)


@pytest.mark.parametrize("seed", range(5))
def test_em_never_lowers_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    frames = rng.normal(size=(300, 4)) ** 3
    frames[:100, 0] = 1  # so that the floor is reached
    mixture = grow(single_gaussian(frames, FLOOR), frames, FLOOR, 6, steps=1)
    history = [likelihood(mixture := reestimate(mixture, frames, FLOOR), frames) for _ in range(25)]
    assert np.diff(history).min() > -1e-5
    assert history[-1] > history[0] + 0.01


def test_splitting_recovers_a_known_mixture():
    rng = np.random.default_rng(0)
    means, sizes = np.array([[-6.0] * 4, [0, 1, 0, 1], [5, 5, -5, 5]]), [2000, 3000, 5000]
    frames = np.vstack([rng.normal(m, 0.5 + n / 2, (sizes[n], 4)) for n, m in enumerate(means)])
    mixture = grow(single_gaussian(frames, FLOOR), frames, FLOOR, 3, steps=40)
    order = np.argsort(mixture.weights)
    np.testing.assert_allclose(mixture.weights[order], [0.2, 0.3, 0.5], atol=0.01)
    np.testing.assert_allclose(mixture.means[order], means, atol=0.1)
    np.testing.assert_allclose(mixture.covariances[order].mean(axis=1), [0.25, 1, 2.25], rtol=0.05)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("constant", [False, True])
def test_shrunk_covariances_are_positive_definite_from_a_single_frame(count, constant):
    frames = np.random.default_rng(count).normal(0, 10 * (not constant), (count, 4))
    statistics = FullStatistics.gather(frames, np.ones((1, count)), np.arange(count), FLOOR)
    mixture = shrink(statistics, *pooled_intensities([statistics]))
    assert np.linalg.eigvalsh(mixture.covariances).min() > 1e-4
    assert np.isfinite(likelihood(mixture, frames))


def test_shrinkage_statistics_follow_bells_equations():
    rng = np.random.default_rng(0)
    frames, shares = rng.normal(size=(50, 4)) @ rng.normal(size=(4, 4)), rng.uniform(0.1, 1, 50)
    statistics = FullStatistics.gather(frames, shares[None], np.arange(50), FLOOR)
    sample = np.cov(frames.T, aweights=shares, bias=True)
    scaled = (frames - np.average(frames, axis=0, weights=shares)) / np.sqrt(np.diag(sample))
    products = [scaled[:, i] * scaled[:, j] for i in range(4) for j in range(4) if i != j]
    eta = sum(np.cov(product, aweights=shares, bias=True) for product in products)
    squares = sum(np.average(product, weights=shares) ** 2 for product in products)
    delta = (shares**2).sum() / shares.sum()
    np.testing.assert_allclose(statistics.covariances[0], sample)
    assert pooled_intensities([statistics])[0] == pytest.approx(
        eta * delta / shares.sum() / squares
    )

    thrice = np.repeat(frames, 3, axis=0), np.repeat(shares, 3)[None], np.arange(0, 150, 3)
    copies = FullStatistics.gather(*thrice, FLOOR)
    assert pooled_intensities([copies])[0] == pytest.approx(pooled_intensities([statistics])[0])


def test_shrinkage_beats_both_the_sample_covariance_and_its_diagonal():
    rng, dim = np.random.default_rng(0), 20
    root, floor = np.eye(dim) + rng.normal(0, 0.12, (dim, dim)), np.full(dim, 0.01)
    sizes = [30, 60, 120, 2000] * 5
    statistics = [
        FullStatistics.gather(
            rng.normal(size=(n, dim)) @ root, np.ones((1, n)), np.arange(n), floor
        )
        for n in sizes
    ]
    intensities, unseen = pooled_intensities(statistics), rng.normal(size=(3000, dim)) @ root
    assert (np.diff(np.concatenate(intensities[:4])) < 0).all()
    shrunk, sample, diagonal = (
        likelihood(shrink(statistics[1], np.array([a])), unseen) for a in (intensities[1][0], 0, 1)
    )
    assert shrunk > max(sample, diagonal)


def test_posteriors_are_bayes_rule():
    frames = np.random.default_rng(0).normal(size=(200, 4))
    mixture = grow(single_gaussian(frames, FLOOR), frames, FLOOR, 3, steps=3)
    densities = norm.pdf(frames, mixture.means[:, None], mixture.covariances[:, None] ** 0.5)
    joint = mixture.weights[:, None] * densities.prod(axis=2)
    np.testing.assert_allclose(posteriors(mixture, frames), joint / joint.sum(axis=0), atol=1e-9)


def test_the_tree_finds_a_planted_class_of_phones():
    """Phones 2 and 3 sound alike, and colour the first state of a phone 6 that follows them."""
    rng, count = np.random.default_rng(0), 3000
    left, phone, right = (np.repeat(rng.integers(2, 7, count), STATES) for _ in range(3))
    coloured = (phone == 6) & (left < 4) & (np.arange(len(phone)) % STATES == 0)
    centres = np.array([0, 0, 10, 11, 20, 22, 30])[phone] + 5 * coloured
    frames = rng.normal(np.repeat(centres, 2)[:, None], 1, (2 * len(phone), 4))
    stays = Stays(2 * np.arange(len(phone)), np.full(len(phone), 2), left, phone * POSITIONS, right)
    tree = grow_tree(ContextStatistics.gather(stays, frames, 7), 7, 7 * STATES + 1, FLOOR)
    pdfs = tree.pdfs(np.arange(2, 7), np.full(5, 6 * POSITIONS), np.full(5, 2))
    assert (pdfs[:, 0] == pdfs[0, 0]).tolist() == [True, True, False, False, False]
    assert (pdfs[:, 1:] == pdfs[0, 1:]).all()


def test_lda_finds_the_planted_direction():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(4, 4))
    means = np.outer(rng.normal(size=9), [1, 0, 0, 0]) @ mixing.T
    [axis] = lda(np.full(9, 100), means, np.tile(mixing @ mixing.T, (9, 1, 1)), 1)
    np.testing.assert_allclose(np.abs(axis @ mixing), [1, 0, 0, 0], atol=0.01)


def test_mllt_undoes_a_planted_mixing():
    rng = np.random.default_rng(0)
    mixing = np.eye(4) + rng.normal(0, 0.4, (4, 4))
    covariances = mixing * rng.uniform(0.2, 5, (30, 1, 4)) @ mixing.T
    unmixed = np.abs(mllt(np.full(30, 100), covariances) @ mixing)
    np.testing.assert_allclose(unmixed.max(axis=1), unmixed.sum(axis=1), rtol=1e-3)
