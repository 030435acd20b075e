"""Learning hidden unit contributions (Swietojanski and Renals 2014): only the gains adapt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from latticework._types import Floats, Ints
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn
from latticework.training.neural.network import Network
from latticework.training.neural.optimizer import Optimizer
from latticework.training.neural.training_loop import SHARDS, TrainingLoop

_EPOCHS, _STEPS = 3, (12, 200)
_RATE = 0.02
_MAX_STEPS_HEARD = 1000


def adapted_network(tdnn: Tdnn, heard: Sequence[tuple[Floats, Ints]], jobs: int | None) -> Tdnn:
    """From utterances' features, each with the output that is right at each step, or else -1."""
    network = Network(tdnn)
    network.add_head("", tdnn.output_bias, tdnn)
    for weight in network.weights.values():
        weight.requires_grad_(False)
    # With these, a lattice-free MMI model's likelihoods become posteriors, as the others' are.
    priors = network.tensor(tdnn.log_priors * (tdnn.head == "phones"))
    amplitudes = torch.zeros_like(network.gains, requires_grad=True)
    order = np.random.default_rng(0).permutation(len(heard))

    def gains() -> Tensor:
        return 2 * amplitudes.sigmoid() * network.gains

    def loss(step: int, shard: int) -> tuple[Tensor, dict[str, float]]:
        features, wanted = heard[order[(step * SHARDS + shard) % len(heard)]]
        wanted = wanted[: min(len(features) // STRIDE, _MAX_STEPS_HEARD)]
        inputs = network.standardized(features[None, : STRIDE * len(wanted)])
        [logits] = network.logits("", network.hidden(inputs, gains()[:, None, None])) + priors
        targets = network.labels(wanted)
        entropy = functional.cross_entropy(logits, targets, ignore_index=-1, reduction="sum")
        return entropy, {"cross-entropy": entropy.item() / len(wanted)}

    steps = int(np.clip(_EPOCHS * len(heard) // SHARDS, *_STEPS))
    TrainingLoop(Optimizer({"amplitudes": amplitudes}, {}), steps, _RATE, jobs).run(loss)
    return replace(tdnn, gains=gains().detach().cpu().numpy())
