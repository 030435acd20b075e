"""Lattice-free MMI against dense matrices, differentiated by `torch`."""

from types import SimpleNamespace

import numpy as np
import pytest

from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.acoustic.tdnn.hybrid import hybrid_scores
from latticework.training.neural.lattice_free import PathGraph, Phones, denominator, mmi, numerator
from support.outside import peer

OUTPUTS, STEPS = 5, 9


def dense_total(graph, scores):
    torch, size = peer("torch", "neural"), len(graph.initial)
    by_output = np.zeros((OUTPUTS, size, size))
    np.add.at(by_output, (graph.output, graph.source, graph.target), graph.weight)
    leak = torch.tensor(np.eye(size) + graph.leak * graph.initial)
    forward = torch.tensor(graph.initial)
    for row in scores:
        forward = forward @ leak @ torch.tensordot(row.exp(), torch.tensor(by_output), 1)
    return (forward @ torch.tensor(graph.final)).log()


def random_graph(rng, states, leak):
    source, target = rng.integers(states, size=(2, 4 * states))
    outputs, weights = rng.integers(OUTPUTS, size=len(source)), rng.random(len(source))
    return PathGraph(source, target, outputs, weights, *rng.random((2, states)), leak)


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_and_its_gradient_equal_a_dense_reference(seed):
    torch, rng = peer("torch", "neural"), np.random.default_rng(seed)
    denominator_graph = random_graph(rng, 7, 0.1 * (seed % 2))
    numerators = [random_graph(rng, 3, 0) for _ in range(1 + seed)]
    scores = rng.normal(0, 3, (len(numerators), STEPS, OUTPUTS)).astype(np.float32)
    objectives, gradient = mmi(scores, numerators, denominator_graph.compiled())

    tensor = torch.tensor(scores, dtype=torch.float64, requires_grad=True)
    pairs = zip(numerators, tensor, strict=True)
    expected = torch.stack(
        [dense_total(g, rows) - dense_total(denominator_graph, rows) for g, rows in pairs]
    )
    expected.sum().backward()
    np.testing.assert_allclose(objectives, expected.detach(), atol=1e-5)
    np.testing.assert_allclose(gradient, tensor.grad, atol=1e-6)


def test_a_sequence_that_its_graph_does_not_fit_teaches_nothing():
    rng, one = np.random.default_rng(0), np.ones(1, int)
    short = PathGraph(0 * one, one, one, 1.0 * one, np.array([1.0, 0]), np.array([0, 1.0]))
    scores = rng.normal(size=(2, STEPS, OUTPUTS)).astype(np.float32)
    objectives, gradient = mmi(
        scores, [short, random_graph(rng, 3, 0)], random_graph(rng, 5, 0).compiled()
    )
    assert (objectives[0], gradient[0].any(), gradient[1].any()) == (0, False, True)


def test_the_denominator_has_what_followed_what_as_often_as_it_did():
    a, b, c = (0, 1), (2, 3), (4, 0)
    first, later = np.array([a, b, a, b, a, c, a, b, a]).T
    graph = denominator([Phones(first, later, np.zeros(9, int))])
    loops = graph.source == graph.target
    names = dict(zip(graph.source[loops], graph.output[loops], strict=True))
    arcs = zip(
        *(column[~loops] for column in (graph.source, graph.output, graph.weight)), strict=True
    )
    found = {(names[state], output): weight for state, output, weight in arcs}
    assert found == {(1, 2): 0.75, (1, 4): 0.25, (3, 0): 1, (0, 0): 1}


def test_the_numerator_is_free_in_its_chunk_and_loose_at_its_ends():
    first, begins = np.repeat([0, 1, 2, 3, 4], 10), np.arange(50) % 10 == 0
    graph = numerator(first, first + 5, begins, slice(12, 36))
    assert (graph.initial.tolist(), graph.final.tolist()) == ([1, 1, 0, 0], [0, 0, 0, 1])
    assert graph.output.tolist() == [5, 6, 7, 8, 1, 2, 3]


def test_three_state_scores_allow_exactly_the_paths_of_one_step_a_phone():
    """One phone of k steps has one path through its 3 k frames, with the outputs' score."""

    outputs = np.random.default_rng(0).normal(size=(4, 2)).astype(np.float32)
    scores = hybrid_scores(SimpleNamespace(head="phones"), np.arange(3), outputs)
    paths = [
        np.repeat([0, 1, 2], [a, b, 12 - a - b]) for a in range(1, 11) for b in range(1, 12 - a)
    ]
    [total] = [t for path in paths if (t := scores[np.arange(12), path].sum()) > IMPOSSIBLE / 2]
    assert total == pytest.approx(outputs[0, 0] + outputs[1:, 1].sum() - outputs.max(axis=1).sum())
