"""Trains the x-vector network to pair two crops of one session among those of other people."""

import logging
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import nn

from latticework._types import Floats
from latticework.frontend.features.voice import BANDS
from latticework.models.speakers.xvectors import LAYERS, VARIANCE_FLOOR, XvectorNetwork
from latticework.training.speakers.sessions import Session

_DIM = 96
_PAIRS, _CROP_FRAMES = 64, 128
_SHARPNESS = 10.0
_TILTS = np.cos(np.pi * np.outer(np.arange(1, 12), np.arange(BANDS) + 0.5) / BANDS)
_MAX_MASKED_BANDS = 10

_log = logging.getLogger(__name__)


class _Network(nn.Module):
    """`XvectorNetwork`, with batch normalisation after each layer."""

    def __init__(self) -> None:
        super().__init__()
        layers, inputs = list[nn.Conv1d](), BANDS
        for taps, stride, outputs in LAYERS:
            layers.append(nn.Conv1d(inputs, outputs, taps, stride, taps // 2, bias=False))
            inputs = outputs
        self.layers = [*layers, nn.Conv1d(2 * inputs, _DIM, 1, bias=False)]
        self.norms = [nn.BatchNorm1d(layer.out_channels) for layer in self.layers]
        self.parts = nn.ModuleList([*self.layers, *self.norms])

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        values = features.transpose(1, 2)
        for layer, norm in zip(self.layers[:-1], self.norms, strict=False):
            values = norm(layer(values)).relu()
        means, squares = values.float().mean(2), values.float().square().mean(2)
        pooled = torch.cat([means, (squares - means**2).clamp(min=VARIANCE_FLOOR).sqrt()], 1)
        embeddings: torch.Tensor = self.norms[-1](self.layers[-1](pooled[:, :, None]))
        return embeddings[:, :, 0].float()

    def folded(self) -> XvectorNetwork:
        """Return the network with each normalisation folded into the layer before it."""
        weights, biases = [], []
        for layer, norm in zip(self.layers, self.norms, strict=True):
            state = {name: value.numpy() for name, value in norm.state_dict().items()}
            scale = state["weight"] / np.sqrt(state["running_var"] + norm.eps)
            weights.append(layer.weight.detach().flatten(1).numpy().T * scale)
            biases.append(state["bias"] - scale * state["running_mean"])
        return XvectorNetwork(tuple(weights), tuple(biases))


def train_xvectors(sessions: Sequence[Session], steps: int, rng: Generator) -> XvectorNetwork:
    """Train with a contrastive loss. A batch is all telephone speech, or has none."""
    torch.manual_seed(0)
    network = _Network()
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, steps + 1, pct_start=0.1)
    kinds = [[s for s in sessions if s.telephone == telephone] for telephone in (False, True)]
    for step in range(steps):
        crops, people = _batch(kinds[sessions[int(rng.integers(len(sessions)))].telephone], rng)
        with torch.autocast("cpu", torch.bfloat16):
            embeddings = nn.functional.normalize(network(torch.from_numpy(crops)))
        rows = torch.arange(len(crops))
        partners = rows.roll(len(crops) // 2)
        # A person's other sessions are neither the same voice nor surely another.
        ignored = torch.tensor(np.equal.outer(people, people))
        ignored[rows, partners] = False
        scores = (_SHARPNESS * embeddings @ embeddings.T).masked_fill(ignored, -1e4)
        loss = nn.functional.cross_entropy(scores, partners)
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        optimizer.step()
        schedule.step()
        if step % 500 == 0:
            _log.info("Step %d: loss %.3f", step, loss.item())
    return network.folded()


def _batch(sessions: Sequence[Session], rng: Generator) -> tuple[Floats, list[int]]:
    """Return two crops [2 * pairs, frames, bands] of each of some sessions, and their people.

    Most of a session's mean is left out, since it would name the room and noise.
    """
    chances = np.sqrt([len(session.features) for session in sessions])
    count = min(_PAIRS, len(sessions))
    chosen = [sessions[n] for n in rng.choice(len(sessions), count, False, chances / chances.sum())]
    means = np.array([session.mean for session in chosen])
    shifts = rng.uniform(0, 0.5, (count, 1)) * (means - means.mean(axis=0))
    shifts += rng.normal(0, 0.12, (count, len(_TILTS))) @ _TILTS
    shifts = np.tile(shifts, (2, 1)) + rng.normal(0, 0.06, (2 * count, len(_TILTS))) @ _TILTS
    crops = np.array(
        [
            s.features[rng.integers(len(s.features) - _CROP_FRAMES) :][:_CROP_FRAMES]
            for s in 2 * chosen
        ]
    )
    crops += shifts[:, None].astype(np.float32)
    above = np.arange(BANDS) - rng.integers(BANDS, size=(2 * count, 1, 1))
    crops *= (above < 0) | (above >= rng.integers(_MAX_MASKED_BANDS, size=(2 * count, 1, 1)))
    return crops, [session.person for session in 2 * chosen]
