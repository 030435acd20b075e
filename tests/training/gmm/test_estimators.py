import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import special_ortho_group

from latticework.decoder.scoring.sweep import PENALTIES, WEIGHTS
from latticework.graphs.hmm import label_table
from latticework.graphs.transcript import transcript_fst
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import POSITIONS, STATES
from latticework.models.settings import GraphSettings, Weights
from latticework.training.adaptation.vtln import matched_map
from latticework.training.evaluation.tuning import best_weights, calibration
from latticework.training.gmm.aligned_frames import AlignedFrames, Occupancies
from latticework.training.gmm.alignment import BatchAlignment
from latticework.training.gmm.baum_welch import label_posteriors
from latticework.training.gmm.lda import hlda, lda, mllt
from latticework.training.gmm.mixtures import grow, reestimate, single_gaussian
from latticework.training.gmm.tying import ContextStatistics, context_moments, grow_tree
from support import randomized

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


def test_a_frame_that_counts_twice_is_as_two():
    rng = np.random.default_rng(0)
    frames, counts = rng.normal(size=(200, 4)), rng.integers(1, 4, 200)
    start = single_gaussian(frames, FLOOR)
    counted, repeated = (
        grow(start, frames, FLOOR, 3, 5, counts),
        grow(start, frames.repeat(counts, axis=0), FLOOR, 3, 5),
    )
    np.testing.assert_allclose(counted.means, repeated.means)
    np.testing.assert_allclose(counted.covariances, repeated.covariances)


def test_baum_welch_posteriors_are_sums_over_paths():
    rng = np.random.default_rng(0)
    hmms, lexicon = randomized.hmms(rng), randomized.lexicon(rng)
    table, labels = lexicon.table(["either"], hmms.phones), label_table(hmms)
    fst = transcript_fst(np.array([0]), table, hmms, GraphSettings())
    scores, arcs = rng.normal(size=(11, hmms.pdfs)), fst.arcs

    def paths(state, frame):
        if frame == len(scores) and fst.finals[state] < np.inf:
            yield [], -10 * fst.finals[state]
        for arc in np.flatnonzero(arcs.source == state):
            if not (label := arcs.ilabel[arc]) or frame < len(scores):
                step = (scores[frame, labels.pdfs[label]] if label else 0) - 10 * arcs.cost[arc]
                for rest, score in paths(arcs.target[arc], frame + (label > 0)):
                    yield [label] * int(label > 0) + rest, step + score

    expected, actual = np.zeros((2, len(scores), len(labels.pdfs)))
    for path, score in paths(fst.start, 0):
        expected[np.arange(len(scores)), path] += np.exp(score)
    frames, used, posteriors = label_posteriors(fst, labels.pdfs, scores)
    np.add.at(actual, (frames, used), posteriors)
    np.testing.assert_allclose(actual, expected / expected[0].sum(), atol=1e-3)
    assert ((actual > 0.05) & (actual < 0.95)).sum() > 10
    assert label_posteriors(fst, labels.pdfs, scores[:2]) is None


def test_the_tree_finds_a_planted_class_of_phones():
    """Phones 2 and 3 sound alike, and colour the first state of a phone 6 that follows them."""
    rng, count = np.random.default_rng(0), 3000
    left, phone, right = (np.repeat(rng.integers(2, 7, count), STATES) for _ in range(3))
    coloured = (phone == 6) & (left < 4) & (np.arange(len(phone)) % STATES == 0)
    centres = np.array([0, 0, 10, 11, 20, 22, 30])[phone] + 5 * coloured
    frames = rng.normal(np.repeat(centres, 2)[:, None], 1, (2 * len(phone), 4))
    times, unused = (2 * np.arange(len(phone)), np.full(len(phone), 2)), (0 * phone, 0 * phone)
    moments = context_moments(
        BatchAlignment(*times, left, phone * POSITIONS, right, *unused), frames, 7
    )
    tree = grow_tree(ContextStatistics.of([moments], 7), 7, 7 * STATES + 1, FLOOR)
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


def test_hlda_keeps_a_dimension_that_differs_only_in_variance():
    """LDA cannot see that one. Each step also raises Bell's eq. 2.48."""
    rng, counts = np.random.default_rng(0), np.full(30, 100)
    mixing = np.eye(4) + rng.normal(0, 0.25, (4, 4))
    means = np.outer(rng.normal(0, 2, 30), [1, 0, 0, 0]) @ mixing.T
    variances = np.column_stack([rng.uniform(0.2, 5, (30, 2)), np.ones((30, 2))])
    covariances = mixing * variances[:, None] @ mixing.T
    overall = covariances.mean(axis=0) + np.cov(means.T, bias=True)

    def objective(transform):
        useful, rest = transform[:2], transform[2:]
        kept = np.log((useful @ covariances @ useful.T).diagonal(0, 1, 2)).sum(axis=1).mean()
        dropped = np.log((rest @ overall @ rest.T).diagonal()).sum()
        return np.linalg.slogdet(transform).logabsdet - (kept + dropped) / 2

    history = [objective(hlda(counts, means, covariances, 2, steps)) for steps in range(6)]
    assert np.diff(history).min() > 0
    unmixed = np.abs(hlda(counts, means, covariances, 2, 200)[:2] @ mixing)
    np.testing.assert_allclose(unmixed / unmixed.max(axis=1)[:, None], np.eye(2, 4), atol=0.01)


def test_a_warps_map_recovers_a_planted_one_and_keeps_the_spread():
    rng = np.random.default_rng(0)
    mixing, white = rng.normal(size=(4, 4)), rng.normal(size=(50_000, 4))
    before, after = (
        x @ mixing + 3 for x in (white, white @ special_ortho_group.rvs(4, random_state=0))
    )
    found = matched_map(before, after + rng.normal(0, 0.3, after.shape))
    moved = before @ found[:, :-1].T + found[:, -1]
    assert ((moved - after) ** 2).mean() < 0.01 * ((before - after) ** 2).mean()
    np.testing.assert_allclose(np.cov(moved.T), np.cov(before.T), atol=1e-4)


def test_calibration_recovers_planted_weights():
    rng, planted = np.random.default_rng(0), np.array([0.5, 0.4, 0.1, -0.2, 0.7])
    rows = np.column_stack([np.ones(30_000), rng.normal(0, 2, (30_000, 4))])
    right = rng.random(len(rows)) < expit(rows @ planted)
    found = calibration(rows, right)
    np.testing.assert_allclose(found, planted, atol=0.04)

    def likelihood(weights):
        return np.log(expit(np.where(right, 1, -1) * (rows @ weights))).sum()

    assert likelihood(found) > max(likelihood(planted), likelihood(np.eye(5)[1]))
    assert np.abs(calibration(rows[:50], np.ones(50, bool))).max() < 5


def test_weights_move_only_for_more_than_chance():
    bowl = np.log(np.divide(WEIGHTS, 10))[:, None] ** 2 + (np.subtract(PENALTIES, 0.5) / 2) ** 2
    assert best_weights(np.rint(5000 * (1 + bowl)), Weights(18)) == Weights(10, 0.5)
    noises = np.random.default_rng(0).integers(97, 103, (100, *bowl.shape))
    chosen = [best_weights(noise, Weights(18)) for noise in noises]
    assert chosen.count(Weights(18, 0)) > 50
    assert all(15 <= w.lm_weight <= 22 and abs(w.word_penalty) <= 0.5 for w in chosen)


def test_frames_are_read_back_by_pdf_across_shards(tmp_path):
    rng, parts, expected = np.random.default_rng(0), [], []
    for utterance in range(5):
        lengths, pdfs = rng.integers(1, 6, 25_000), rng.integers(20, size=25_000)
        features = rng.normal(size=(lengths.sum(), 2)).astype(np.float32)
        ones = np.ones(len(pdfs)), np.ones(len(features))
        runs = Occupancies(pdfs, np.cumsum(lengths) - lengths, lengths, 0 * pdfs + utterance, *ones)
        parts.append(runs.rows(features))
        expected.append((features[pdfs.repeat(lengths) == 7], lengths[pdfs == 7]))
    aligned = AlignedFrames(tmp_path / "frames", parts, 21)
    frames, lengths = map(np.concatenate, zip(*expected, strict=True))
    assert np.array_equal(aligned[7].frames, frames)
    assert np.array_equal(aligned[7].run_starts, np.cumsum(lengths) - lengths)
    assert aligned.loop_probabilities()[7] == pytest.approx(2 / 3, abs=0.01)
    assert np.array_equal(aligned.without(np.arange(5) != 3)[7].frames, expected[3][0])
    assert aligned[20].frames.std() == pytest.approx(1, abs=0.1)
