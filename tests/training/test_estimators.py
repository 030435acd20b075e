import numpy as np
import pytest

from latticework.graphs.hmm import label_table
from latticework.graphs.transcript import transcript_machine
from latticework.models.gmm import Gmm
from latticework.models.hmm import POSITIONS, STATES
from latticework.models.settings import GraphSettings
from latticework.training.alignment import Stays
from latticework.training.discriminant import lda, mllt
from latticework.training.mixtures import grow, reestimate, single_gaussian
from latticework.training.occupancies import label_posteriors
from latticework.training.tying import ContextStatistics, grow_tree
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
    machine = transcript_machine(np.array([0]), table, hmms, GraphSettings())
    scores, arcs = rng.normal(size=(11, hmms.pdfs)), machine.arcs

    def paths(state, frame):
        if frame == len(scores) and machine.finals[state] < np.inf:
            yield [], -10 * machine.finals[state]
        for arc in np.flatnonzero(arcs.source == state):
            if not (label := arcs.ilabel[arc]) or frame < len(scores):
                own = (scores[frame, labels.pdfs[label]] if label else 0) - 10 * arcs.cost[arc]
                for rest, score in paths(arcs.target[arc], frame + (label > 0)):
                    yield [label] * int(label > 0) + rest, own + score

    expected, found = np.zeros((2, len(scores), len(labels.pdfs)))
    for path, score in paths(machine.start, 0):
        expected[np.arange(len(scores)), path] += np.exp(score)
    frames, used, shares = label_posteriors(machine, labels.pdfs, scores)
    np.add.at(found, (frames, used), shares)
    np.testing.assert_allclose(found, expected / expected[0].sum(), atol=1e-3)
    assert ((found > 0.05) & (found < 0.95)).sum() > 10
    assert label_posteriors(machine, labels.pdfs, scores[:2]) is None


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
