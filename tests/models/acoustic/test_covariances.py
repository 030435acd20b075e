from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from latticework import InputError, Statistics
from latticework.models.acoustic.gmm.covariances.classes import _ward
from latticework.models.acoustic.gmm.covariances.full import Full, shrunk
from latticework.models.acoustic.gmm.covariances.registry import OURS, find_kind
from latticework.models.acoustic.gmm.precisions import as_diagonals, outer_squares
from latticework.training.gmm.lda import mllt
from support.gaussians import covariances_of, drawn, gathered, random_covariances
from support.outside import peer

COUNT, DIM = 24, 6
VARIANTS = [
    *(name for name in OURS if name != "sparse-precision"),
    "semi-tied:classes=state",
    "semi-tied:classes=bic",
    "sparse-precision:penalty=0.1",
    "sparse-precision:structure=fixed",
    "sparse-precision:structure=information",
    "full:pooled=no",
]


def planted(kind, rng):
    """Covariances [COUNT, DIM, DIM] that have the kind's structure."""
    variances, identity = rng.uniform(0.3, 3, (COUNT, DIM)), np.eye(DIM)
    loadings, name = rng.normal(size=(COUNT, DIM, 2)), kind.partition(":")[0]
    blocks = random_covariances(rng, COUNT, DIM) * block_diag(*[np.ones((2, 2))] * 3)
    order, band = np.argsort(rng.random((COUNT, DIM))), np.eye(DIM, k=1) + np.eye(DIM, k=-1)
    mixing = ortho_group.rvs(DIM, random_state=rng)
    mixing += rng.normal(0, 0.3, mixing.shape) * (name == "semi-tied")
    rows = np.vstack([identity, rng.normal(0, 0.5, (2, DIM))])
    return {
        "spherical": variances[:, :1, None] * identity,
        "diagonal": as_diagonals(variances),
        "block-diagonal": blocks,
        "sparse-block": identity[order] @ blocks @ identity[order].mT,
        "tied": random_covariances(rng, COUNT // 3, DIM).repeat(3, axis=0),
        "semi-tied": mixing @ as_diagonals(variances) @ mixing.T,
        "ortho-semi-tied": mixing @ as_diagonals(variances) @ mixing.T,
        "emllt": np.linalg.inv(rows.T @ as_diagonals(rng.uniform(0.3, 3, (COUNT, 8))) @ rows),
        "spam": np.linalg.inv(np.tensordot(variances[:, :3], random_covariances(rng, 3, DIM), 1)),
        "ppca": loadings @ loadings.mT + variances[:, :1, None] * identity,
        "factor": loadings @ loadings.mT + as_diagonals(variances),
        "sparse-precision": np.linalg.inv(identity + 0.4 * band) * outer_squares(variances),
    }.get(name, random_covariances(rng, COUNT, DIM))


def divergences(truth, found):
    """Kullback and Leibler's, for each Gaussian."""
    ratio = np.linalg.solve(found, truth)
    return (np.trace(ratio, axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1] - truth.shape[1]) / 2


@pytest.mark.parametrize(
    "kind",
    [
        *("spherical", "diagonal", "block-diagonal", "tied:classes=phone", "ppca:rank=2"),
        *("semi-tied:classes=global", "ortho-semi-tied:classes=global", "factor:steps=300"),
        *("emllt:basis=8,steps=300", "spam:basis=3,steps=100", "sparse-block:block=2,threshold=0"),
        *("sparse-precision:penalty=0.005", "sparse-precision:structure=fixed,offsets=1"),
        *("sparse-precision:structure=information,density=0.34", "naive-full", "smoothed-full"),
        *("full", "full:pooled=no"),
    ],
)
def test_known_covariances_are_recovered(kind):
    rng = np.random.default_rng(0)
    truth = planted(kind, rng)
    found = covariances_of(find_kind(kind).model(gathered(drawn(rng, truth, 20_000))))
    assert divergences(truth, found).mean() < 1.5e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", VARIANTS)
@pytest.mark.parametrize("data", ["one frame", "three frames", "constant", "on a line", "mixed"])
def test_starved_or_constant_data_gives_a_positive_definite_model(kind, data):
    rng = np.random.default_rng(0)
    sets = {
        "one frame": rng.normal(size=(1, DIM)),
        "three frames": rng.normal(0, 10, (3, DIM)),
        "constant": np.full((50, DIM), 7.0),
        "on a line": rng.normal(size=(50, 1)) * np.arange(DIM),
    }
    samples = [*sets.values(), rng.normal(size=(99, DIM))] if data == "mixed" else [sets[data]] * 3
    gmm = find_kind(kind).model(gathered(samples, floor=0.01))
    assert np.linalg.eigvalsh(covariances_of(gmm)).min() > 1e-6
    assert np.isfinite(gmm.log_likelihoods(np.vstack(samples))).all()


@pytest.mark.parametrize("kind", ["semi-tied", "ortho-semi-tied", "emllt", "spam", "factor"])
def test_no_step_lowers_the_objective(kind):
    rng = np.random.default_rng(0)
    statistics = gathered(drawn(rng, random_covariances(rng, COUNT, DIM), 30))
    models = (find_kind(f"{kind}:steps={steps}").model(statistics) for steps in range(1, 14))
    fits = [statistics.log_likelihood(m.means, np.linalg.inv(covariances_of(m))) for m in models]
    assert np.diff(fits).min() > -1e-3
    assert fits[-1] > fits[0] + 1


@pytest.mark.parametrize(
    "name", [v for v in VARIANTS if v.partition(":")[0] not in ("full", "smoothed-full")]
)
def test_no_pass_of_em_lowers_the_objective(name):
    """The two that are left out shrink by a rule, and have no objective."""
    rng, kind, gmm, history = np.random.default_rng(0), find_kind(name), None, []
    frames = np.vstack(drawn(rng, 9 * random_covariances(rng, 3, DIM), 300))
    shares = rng.dirichlet(np.ones(3), len(frames)).T
    for _ in range(12):
        statistics = Statistics.of_pdf(frames, shares, np.arange(len(frames)), np.full(DIM, 1e-9))
        if "penalty" in name and gmm:  # which is on the standardised precision
            assert lasso_objective(statistics, kind.model(statistics)) > lasso_objective(
                statistics, gmm
            )
        gmm = kind.model(statistics, gmm)
        shares = gmm.posteriors(0, frames)
        history.append(gmm.log_likelihoods(frames).mean(dtype=np.float64))
    assert np.diff(history).min() > -1e-5 or "penalty" in name
    assert history[-1] > history[0]


def lasso_objective(statistics, gmm):
    precisions = np.linalg.inv(covariances_of(gmm))
    sizes = np.abs(precisions * outer_squares(statistics.variances**0.5) * (1 - np.eye(DIM)))
    penalty = 0.1 * statistics.occupancy @ sizes.sum(axis=(1, 2)) / 2
    return statistics.log_likelihood(gmm.means, precisions) - penalty


@pytest.fixture
def frames():
    rng = np.random.default_rng(1)
    loadings = rng.normal(size=(12, 3))
    return drawn(rng, (loadings @ loadings.T + np.diag(rng.uniform(0.5, 2, 12)))[None], 400)[0]


@pytest.mark.parametrize("penalty", [0.02, 0.1, 0.4])
def test_the_graphical_lasso_is_scikit_learns(frames, penalty):
    standard = frames / frames.std(axis=0)
    _, expected = peer("sklearn.covariance").graphical_lasso(
        np.corrcoef(frames.T), penalty, tol=1e-7, enet_tol=1e-9, max_iter=1000
    )
    gmm = find_kind(f"sparse-precision:penalty={penalty}").model(gathered([standard]))
    [found] = gmm.precisions.matrices(np.arange(1))
    np.testing.assert_allclose(found, expected, atol=2e-3)
    np.testing.assert_array_equal(found == 0, expected == 0)


def test_ppca_and_factor_analysis_are_scikit_learns(frames):
    theirs, unbiased = peer("sklearn.decomposition"), len(frames) / (len(frames) - 1)
    ppca, factor = (
        covariances_of(find_kind(kind).model(gathered([frames])))[0]
        for kind in ("ppca:rank=3", "factor:rank=3,steps=2000")
    )
    np.testing.assert_allclose(
        ppca * unbiased, theirs.PCA(3).fit(frames).get_covariance(), atol=1e-4
    )
    analysis = theirs.FactorAnalysis(3, tol=1e-9, svd_method="lapack").fit(frames)
    np.testing.assert_allclose(factor, analysis.get_covariance(), atol=1e-3)


def test_the_penalty_is_lower_with_more_data():
    rng = np.random.default_rng(0)
    truth = random_covariances(rng, COUNT, DIM)

    def penalty(count):
        samples = drawn(rng, truth, count + 1000)
        seen, unseen = (
            gathered([s[:count] for s in samples]),
            gathered([s[count:] for s in samples]),
        )
        return find_kind("sparse-precision").tuned(seen, lambda: (seen, unseen)).penalty

    assert penalty(12) > penalty(100) > penalty(5000)


def test_a_gaussian_of_a_held_out_speaker_does_not_decide_the_penalty():
    rng = np.random.default_rng(0)
    samples = drawn(rng, random_covariances(rng, COUNT, DIM), 5000)

    def penalty(counts):
        parts = [np.split(s, [count]) for s, count in zip(samples, counts, strict=True)]
        seen, unseen = map(gathered, zip(*parts, strict=True))
        return find_kind("sparse-precision").tuned(seen, lambda: (seen, unseen)).penalty

    assert penalty([3] + [4000] * (COUNT - 1)) < 0.1 < penalty([3] * COUNT)


def test_semi_tied_reaches_the_optimum_of_gales_rows():
    rng = np.random.default_rng(0)
    statistics = gathered(drawn(rng, planted("semi-tied", rng), 40))
    rows = mllt(statistics.occupancy, statistics.covariances, 300)
    variances = (rows @ statistics.covariances @ rows.T).diagonal(0, 1, 2)
    found = covariances_of(find_kind("semi-tied:classes=global,steps=99").model(statistics))
    assert (
        divergences(np.linalg.inv(rows.T @ as_diagonals(1 / variances) @ rows), found).max() < 1e-4
    )


def test_the_orthogonal_form_stays_orthogonal():
    rng = np.random.default_rng(0)
    statistics = gathered(drawn(rng, planted("semi-tied", rng), 500))
    transforms = find_kind("ortho-semi-tied").model(statistics).precisions.transforms
    assert (
        np.abs(transforms @ transforms.mT - np.eye(DIM)).max()
        < 1e-5
        < np.abs(transforms - np.eye(DIM)).mean()
    )


def test_bic_finds_the_planted_classes():
    rng = np.random.default_rng(0)
    classes = rng.integers(3, size=60)
    mixings = (np.eye(DIM) + rng.normal(0, 0.5, (3, DIM, DIM)))[classes]
    truth = mixings @ as_diagonals(rng.uniform(0.7, 1.4, (60, DIM))) @ mixings.mT
    found = (
        find_kind("semi-tied:classes=bic")
        .model(gathered(drawn(rng, truth, 300)))
        .precisions.classes
    )
    np.testing.assert_array_equal(found[:, None] == found, classes[:, None] == classes)


def test_wards_merges_are_scipys():
    from scipy.cluster.hierarchy import ward

    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(30, 4)), rng.integers(1, 4, 30)
    expected = ward(points.repeat(weights, axis=0))[-29:, 2] ** 2 / 2
    np.testing.assert_allclose([cost for cost, *_ in _ward(points, 1.0 * weights)], expected)


@pytest.mark.parametrize("pooled", [True, False])
def test_shrinkage_follows_bells_equations(pooled):
    rng, floor, kind = np.random.default_rng(0), np.full(4, 0.01), Full(pooled=pooled)
    frames, shares = rng.normal(size=(50, 4)) @ rng.normal(size=(4, 4)), rng.uniform(0.1, 1, 50)
    statistics = Statistics.of_pdf(frames, shares[None], np.arange(50), floor)
    sample = np.cov(frames.T, aweights=shares, bias=True)
    scaled = (frames - np.average(frames, axis=0, weights=shares)) / np.sqrt(np.diag(sample))
    products = [scaled[:, i] * scaled[:, j] for i in range(4) for j in range(4) if i != j]
    eta = sum(np.cov(product, aweights=shares, bias=True) for product in products)
    squares = sum(np.average(product, weights=shares) ** 2 for product in products)
    expected = eta * (shares**2).sum() / shares.sum() ** 2 / squares
    np.testing.assert_allclose(statistics.covariances[0], sample)
    assert kind.intensities(statistics) == pytest.approx(expected)

    thrice = np.repeat(frames, 3, axis=0), np.repeat(shares, 3)[None], np.arange(0, 150, 3)
    copies = Statistics.of_pdf(*thrice, floor)
    assert kind.intensities(copies) == pytest.approx(expected)
    assert replace(kind, unit="frame").intensities(copies) == pytest.approx(expected / 3)


def test_shrinkage_beats_both_the_sample_covariance_and_its_diagonal():
    rng = np.random.default_rng(0)
    root = np.eye(20) + rng.normal(0, 0.12, (20, 20))
    statistics = gathered([rng.normal(size=(n, 20)) @ root for n in [30, 60, 120, 2000] * 5])
    intensities, truth = Full().intensities(statistics), np.tile(root.T @ root, (20, 1, 1))
    assert (np.diff(intensities[:4]) < 0).all()
    ours, sample, diagonal = (
        divergences(
            truth, shrunk(statistics.covariances, a + 0 * intensities, statistics.variances)
        )[1]
        for a in (intensities, 0, 1)
    )
    assert ours < min(sample, diagonal)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("spherical", 1),
        ("diagonal", 6),
        ("block-diagonal", 9),
        ("ppca:rank=2", 12),
        ("factor", 17),
        ("full", 21),
        ("tied", 21),
        ("semi-tied", 42),
        ("ortho-semi-tied", 21),
        ("emllt", 84),
        ("spam", 132),
    ],
)
def test_parameters_are_counted(kind, count):
    rng, found = np.random.default_rng(0), find_kind(kind)
    gmm = found.model(gathered(drawn(rng, random_covariances(rng, 1, DIM), 99)))
    assert found.parameters(gmm.precisions) == count


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("ful", "not a kind .*smoothed-full"),
        ("ppca:rnak=2", "It takes .*rank=INT"),
        ("ppca:rank=two", "It takes"),
        ("tied:classes=word", "one of global"),
        ("full:size=nan", "a size above 0"),
    ],
)
def test_a_wrong_name_or_option_is_explained(written, message):
    with pytest.raises(InputError, match=message):
        find_kind(written)
