"""Speaker adaptation by learning hidden unit contributions (LHUC, Swietojanski and Renals 2014)."""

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
_MAX_UTTERANCE_STEPS = 1000


def adapt_lhuc(tdnn: Tdnn, examples: Sequence[tuple[Floats, Ints]], jobs: int | None) -> Tdnn:
    """Return the network with its hidden units' gains adapted, and all else unchanged.

    An example is an utterance's features [frames, dim] and its target output at each step, or -1
    for none.
    """
    network = Network(tdnn)
    network.add_head("", tdnn.output_bias, tdnn)
    for weight in network.weights.values():
        weight.requires_grad_(False)
    # An LF-MMI model gives likelihoods. Adding priors makes them posteriors, as other heads give.
    priors = network.tensor(tdnn.log_priors * (tdnn.head == "phones"))
    amplitudes = torch.zeros_like(network.gains, requires_grad=True)
    order = np.random.default_rng(0).permutation(len(examples))

    def gains() -> Tensor:
        return 2 * amplitudes.sigmoid() * network.gains

    def loss(step: int, shard: int) -> tuple[Tensor, dict[str, float]]:
        features, labels = examples[order[(step * SHARDS + shard) % len(examples)]]
        labels = labels[: min(len(features) // STRIDE, _MAX_UTTERANCE_STEPS)]
        inputs = network.standardized(features[None, : STRIDE * len(labels)])
        [logits] = network.logits("", network.hidden(inputs, gains()[:, None, None])) + priors
        targets = network.labels(labels)
        entropy = functional.cross_entropy(logits, targets, ignore_index=-1, reduction="sum")
        return entropy, {"cross-entropy": entropy.item() / len(labels)}

    steps = int(np.clip(_EPOCHS * len(examples) // SHARDS, *_STEPS))
    TrainingLoop(Optimizer({"amplitudes": amplitudes}, {}), steps, _RATE, jobs).run(loss)
    return replace(tdnn, gains=gains().detach().cpu().numpy())
