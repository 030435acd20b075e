from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from latticework import Beams
from latticework._ragged import ranges
from latticework.decoder.search.beam_search import Search
from latticework.graphs.hclg import build_hclg
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import STATES
from latticework.models.settings import GraphSettings, Weights
from latticework.training.discriminative.criteria import SequenceCriterion
from latticework.training.discriminative.denominator_lattices import DenominatorLattices
from latticework.training.discriminative.extended_baum_welch import EbwStats, ebw_update
from support import randomized
from support.gaussians import covariances_of, random_covariances
from support.references import all_paths

CRITERIA = ["mmi", "boosted-mmi", "mpe"]
DIM, FLOOR = 3, np.full(3, 1e-3)


def model_of(means, covariances):
    pairs = zip(means, covariances, strict=True)
    return Gmm.from_mixtures([Mixture(np.ones(1), m[None], c[None]) for m, c in pairs])


@pytest.fixture(scope="module")
def case():
    """Two utterances' lattices, each of whose paths is spelled out frame by frame."""
    rng = np.random.default_rng(1)
    lexicon, hmms = randomized.lexicon(rng), randomized.hmms(rng)
    graph = build_hclg(
        hmms, lexicon, randomized.ngrams(rng, list(lexicon.entries), 1), GraphSettings()
    )
    means, features = rng.normal(size=(hmms.pdfs, DIM)), rng.normal(size=(60, DIM)).astype("f4")
    lattices, paths = [], []
    for utterance in np.split(features, 2):
        search = Search(graph, Weights(3), Beams(np.inf, 4))
        search.advance(model_of(means, np.ones_like(means)).log_likelihoods(utterance))
        lattices.append(lattice := search.finish())
        rows = [
            ranges(lattice.arcs.first_stay[p], lattice.arcs.stays[p]) for p in all_paths(lattice)
        ]
        pdfs = np.array(
            [lattice.alignment.pdf[r].repeat(lattice.alignment.frames[r]) for r in rows]
        )
        paths.append((pdfs, np.array([lattice.arcs.graph[p].sum() for p in all_paths(lattice)])))
        assert len(pdfs) > 5
    right = np.concatenate([pdfs[3] for pdfs, _ in paths])
    denominator = DenominatorLattices.of(lattices, np.array([30, 30]), hmms.pdfs)
    return SimpleNamespace(**locals())


def objective(case, sequence_criterion, scores):
    """By its definition, from scores [frames, pdfs]."""
    total, phones = 0, case.hmms.pdf_roots // STATES
    for (pdfs, graph), utterance, right in zip(
        case.paths, np.split(scores, 2), np.split(case.right, 2), strict=True
    ):
        logs = (
            sequence_criterion.acoustic_scale * utterance[np.arange(30), pdfs].sum(axis=1) - graph
        )
        errors = (phones[pdfs] != phones[right]).sum(axis=1)
        if sequence_criterion.criterion == "mpe":
            total -= softmax(logs) @ errors / 8
        else:
            total += logs[3] - logsumexp(
                logs + sequence_criterion.boost * errors * (sequence_criterion.criterion != "mmi")
            )
    return total


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_gradient_is_that_of_the_objective(case, criterion):
    sequence_criterion, lattices, rng = (
        SequenceCriterion(case.hmms, criterion, 0.3),
        case.denominator,
        np.random.default_rng(0),
    )
    scores = rng.normal(size=(60, case.hmms.pdfs))
    gradient, _ = sequence_criterion(lattices, scores[lattices.frames, lattices.pdfs], case.right)
    for step in rng.normal(0, 1e-4, (3, *scores.shape)):
        slope = (
            objective(case, sequence_criterion, scores + step)
            - objective(case, sequence_criterion, scores - step)
        ) / 2
        expected = (
            sequence_criterion.acoustic_scale
            * gradient.weights
            @ step[gradient.frames, gradient.owners]
        )
        assert slope == pytest.approx(expected, rel=0.01)


def ebw_step(gmm, prior, tau, features, gradient):
    full = gmm.precisions.form == "dense"
    sums = EbwStats.of(features, gmm.shares(features, gradient), full)
    table = np.zeros((gmm.gaussians, sums.table.shape[1]))
    table[sums.gaussians] = sums.table
    return ebw_update(gmm, table, prior, tau, FLOOR)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_each_round_raises_the_objective(case, criterion, full):
    sequence_criterion, lattices, means = (
        SequenceCriterion(case.hmms, criterion, 0.1),
        case.denominator,
        case.means,
    )
    gmm = model_of(means, np.tile(np.eye(DIM), (len(means), 1, 1)) if full else np.ones_like(means))
    history = []
    for _ in range(5):
        scores = gmm.log_likelihoods(case.features).astype(np.float64)
        history.append(objective(case, sequence_criterion, scores))
        gradient, _ = sequence_criterion(
            lattices, scores[lattices.frames, lattices.pdfs], case.right
        )
        gmm = ebw_step(gmm, gmm, 10, case.features, gradient)
    assert np.diff(history).min() > 0


@pytest.mark.parametrize("full", [False, True])
def test_mmi_recovers_planted_posteriors_from_a_wrong_model(full):
    rng = np.random.default_rng(0)
    means, covariances = rng.normal(size=(4, DIM)), random_covariances(rng, 4, DIM)
    covariances *= 1 if full else np.eye(DIM)
    planted, right = model_of(means, covariances), np.arange(4).repeat(5000)
    features = np.vstack(
        [rng.multivariate_normal(*g, 5000) for g in zip(means, covariances, strict=True)]
    ).astype("f4")
    gmm = model_of(
        rng.normal(means, 0.7), np.tile(np.eye(DIM), (4, 1, 1)) if full else np.ones((4, DIM))
    )

    def posteriors(model):
        return softmax(model.log_likelihoods(features), axis=1)

    assert np.abs(posteriors(gmm) - posteriors(planted)).mean() > 0.1
    frames, pdfs = np.indices((len(features), 4)).reshape(2, -1)
    for _ in range(40):
        weights = (np.eye(4)[right] - posteriors(gmm)).ravel().astype("f4")
        gmm = ebw_step(gmm, gmm, 100, features, Posteriors(frames, pdfs, weights))
    assert np.abs(posteriors(gmm) - posteriors(planted)).mean() < 0.015


@pytest.mark.parametrize("full", [False, True])
def test_without_competitors_the_update_is_the_map_estimate(full):
    rng, form = np.random.default_rng(0), np.eye(DIM)[None] if full else np.ones((1, DIM))
    features = rng.normal(1, 0.7, (50, DIM)).astype("f4")
    start, prior = model_of(np.ones((1, DIM)), form), model_of(np.zeros((1, DIM)), 2 * form)
    result = ebw_step(start, prior, 30, features, Posteriors.certain(np.zeros(50, int)))
    mean = features.sum(axis=0) / 80
    covariance = (features.T @ features + 30 * 2 * np.eye(DIM)) / 80 - np.outer(mean, mean)
    np.testing.assert_allclose(result.means[0], mean, atol=1e-3)
    np.testing.assert_allclose(
        covariances_of(result)[0], covariance * (1 if full else np.eye(DIM)), atol=1e-3
    )


@pytest.mark.parametrize("full", [False, True])
def test_a_gaussian_that_only_competitors_use_stays_valid(full):
    gmm = model_of(np.zeros((1, DIM)), np.eye(DIM)[None] if full else np.ones((1, DIM)))
    gradient = Posteriors(np.arange(9), np.zeros(9, int), np.full(9, -1, "f4"))
    result = ebw_step(gmm, gmm, 0, np.full((9, DIM), 25, "f4"), gradient)
    assert np.linalg.eigvalsh(covariances_of(result)).min() > 0.1
    assert (result.means < 0).all()
