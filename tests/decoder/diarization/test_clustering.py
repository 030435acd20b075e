"""Clustering and Viterbi decoding, on points drawn from known speakers."""

from itertools import product

import numpy as np
import pytest

from latticework import _native
from latticework.decoder.diarization.clustering import Chunks, cluster, renumbered


def drawn(speakers, turns, seed):
    rng = np.random.default_rng(seed)
    order = np.concatenate([np.arange(speakers), rng.integers(speakers, size=turns)])
    labels = np.repeat(order, rng.integers(3, 9, len(order)))
    points = 1.2 * rng.normal(size=(speakers, 60))[labels] + rng.normal(size=(len(labels), 60))
    pauses = np.diff(labels, prepend=-1) != 0
    return Chunks(points * 10.0 ** rng.integers(-3, 4), np.ones(len(labels)), pauses), labels


@pytest.mark.parametrize(("speakers", "turns"), [(1, 20), (2, 10), (6, 20), (1, 900), (14, 900)])
@pytest.mark.parametrize("given", [False, True])
def test_speakers_are_found_at_any_scale_and_length(speakers, turns, given):
    chunks, labels = drawn(speakers, turns, speakers)
    np.testing.assert_array_equal(cluster(chunks, speakers if given else None), labels)


def test_audio_that_is_played_again_adds_no_speaker():
    chunks, labels = drawn(3, 8, 0)
    again = np.tile(np.arange(len(labels)), 30)
    looped = Chunks(chunks.embeddings[again], chunks.weights[again], chunks.after_pause[again])
    np.testing.assert_array_equal(cluster(looped), labels[again])


@pytest.mark.parametrize("count", [1, 2, 5, 50])
def test_a_given_count_is_kept_whatever_the_speech(count):
    assert len(set(cluster(drawn(3, 20, 0)[0], count))) == count


@pytest.mark.parametrize("size", [1, 2, 9])
def test_identical_chunks_are_one_speaker(size):
    assert not cluster(Chunks(np.ones((size, 5)), np.ones(size), np.ones(size, bool))).any()


def test_there_are_no_more_speakers_than_chunks():
    assert cluster(Chunks(np.eye(3), np.ones(3), np.ones(3, bool)), 5).tolist() == [0, 1, 2]


def test_labels_are_numbered_as_they_appear():
    assert renumbered(np.array([7, 7, 2, 9, 2])).tolist() == [0, 0, 1, 2, 1]


@pytest.mark.parametrize("seed", range(20))
def test_viterbi_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores, costs = rng.normal(size=(6, 3)).astype("f4"), rng.uniform(0, 2, 6).astype("f4")

    def total(path):
        return scores[range(6), path].sum() - costs[1:] @ (np.diff(path) != 0)

    best = max(product(range(3), repeat=6), key=total)
    assert tuple(_native.ergodic_viterbi(scores, costs)) == best


def test_viterbi_checks_its_arrays():
    with pytest.raises(ValueError, match="each step needs a cost"):
        _native.ergodic_viterbi(np.zeros((3, 2), "f4"), np.zeros(2, "f4"))
