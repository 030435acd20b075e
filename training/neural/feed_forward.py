"""Trains the feed-forward language model on a text."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from latticework.models.lm.feed_forward import OTHER, FeedForwardLm, histories_at
from latticework.models.lm.ngram.sentences import START, Sentences
from latticework.models.neural_extra import best_device
from latticework.training.neural.optimizer import Optimizer
from latticework.training.neural.training_loop import SHARDS, TrainingLoop

_SHORTLIST, _MIN_COUNT = 8000, 2
_DIM, _WIDTH = 128, 512
_SHARD_WORDS, _MIN_STEPS = 512, 100
_RATE, _DECAY, _DROPOUT = 6e-3, 0.1, 0.2
_WEIGHTS = ("embeddings", "hidden", "hidden_bias", "back", "output_bias")


def train_feed_forward(
    text: Sentences, order: int, epochs: float, jobs: int | None = None
) -> FeedForwardLm:
    """Train a feed-forward neural LM that sees `order` - 1 words of history."""
    model, device = _initial_model(text, max(order - 1, 1)), best_device()
    as_tensor = partial(torch.tensor, dtype=torch.float32, device=device, requires_grad=True)
    as_ids = partial(torch.tensor, dtype=torch.long, device=device)
    weights = {name: as_tensor(getattr(model, name)) for name in _WEIGHTS}
    classes = model.classes(text.tokens)
    places = np.random.default_rng(0).permutation(np.flatnonzero(text.tokens != START))
    steps = max(_MIN_STEPS, round(epochs * len(places) / (SHARDS * _SHARD_WORDS)))

    def loss(step: int, shard: int) -> tuple[Tensor, dict[str, float]]:
        turn = step * SHARDS + shard
        positions = places.take(turn * _SHARD_WORDS + np.arange(_SHARD_WORDS), mode="wrap")
        histories = as_ids(histories_at(classes, positions, model.history))
        targets = as_ids(classes[positions])
        mask = np.random.default_rng(turn).random((_SHARD_WORDS, _WIDTH), np.float32) > _DROPOUT
        inputs = functional.embedding(histories, weights["embeddings"]).flatten(1)
        hidden = torch.addmm(weights["hidden_bias"], inputs, weights["hidden"]).relu()
        hidden = hidden * torch.from_numpy(mask).to(device) / (1 - _DROPOUT)
        projected = hidden @ weights["back"]
        logits = functional.linear(projected, weights["embeddings"], weights["output_bias"])
        entropy = functional.cross_entropy(logits, targets)
        return entropy, {"cross-entropy": entropy.item()}

    optimizer = Optimizer(weights, {"hidden": _WIDTH, "back": _DIM}, _DECAY)
    TrainingLoop(optimizer, steps, _RATE, jobs).run(loss)
    learned: dict[str, Any] = {name: w.detach().cpu().numpy() for name, w in weights.items()}
    return replace(model, **learned)


def _initial_model(text: Sentences, history: int) -> FeedForwardLm:
    """Return a random model that starts out near the unigram distribution.

    Words that the text lacks count together as one word that it has once.
    """
    counts = np.bincount(text.tokens, minlength=len(text.vocabulary)).astype(np.float64)
    counts[OTHER] += 1
    size = min(_SHORTLIST, 1 + int(np.flatnonzero(counts >= _MIN_COUNT).max(initial=0)))
    size = max(size, START + 2)
    classes = np.where(np.arange(len(counts)) < size, np.arange(len(counts)), OTHER)
    totals, rng = np.bincount(classes, counts), np.random.default_rng(0)
    return FeedForwardLm(
        text.vocabulary,
        np.log(np.maximum(counts, 1e-9) / totals[classes]).astype(np.float32),
        rng.normal(0, 0.15, (size, _DIM)),
        rng.normal(0, 2 * (history * _DIM) ** -0.5, (history * _DIM, _WIDTH)),
        np.zeros(_WIDTH),
        rng.normal(0, 0.5 * _WIDTH**-0.5, (_WIDTH, _DIM)),
        np.log(np.where(np.arange(size) == START, 1e-9, totals) / totals.sum()),
    )
