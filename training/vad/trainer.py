"""The VAD's network in PyTorch, and its training by cross-entropy on frames."""

import logging

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from latticework.frontend.vad.network import BANDS, DILATIONS, STRIDE, VadNetwork
from latticework.training.neural.optimizer import Optimizer
from latticework.training.vad.examples import Examples

_FINE, _COARSE, _JOINED = 48, 64, 16
_BATCH_FRAMES = 6400
_WINDOW_FRAMES = (320, 28, 200, 100, 320, 48, 200, 100)  # down to one trimmed word
_LEARNING_RATE, _WEIGHT_DECAY = 5e-3, 0.05
_WARMUP_STEPS = 50
_SPEECH_SHARE = 0.65  # of the examples
_BASE_PRIORITY = 0.05
_EDGE_FRAMES = 5
_LOG_STEPS = 500

_log = logging.getLogger(__name__)


class TrainableVad(nn.Module):
    """The same computation as `VadNetwork.logits`, on batches."""

    def __init__(self) -> None:
        super().__init__()
        sizes = {
            "fine": (3 * (BANDS + 1), _FINE),
            "down": (STRIDE * _FINE, _COARSE),
            **{f"block{dilation}": (3 * _COARSE, _COARSE) for dilation in DILATIONS},
            "up": (_COARSE, STRIDE * _JOINED),
            "join": (3 * _FINE, _JOINED),
            "output": (3 * _JOINED, 1),
        }
        self.layers = nn.ModuleDict({name: nn.Linear(*size) for name, size in sizes.items()})

    def forward(self, features: Tensor) -> Tensor:
        """Return logits [batch, frames]. The frames must be a multiple of `STRIDE`."""
        batch, frames, _ = features.shape
        fine = self._convolve("fine", features).relu()
        coarse = self.layers["down"](fine.reshape(batch, frames // STRIDE, -1)).relu()
        for dilation in DILATIONS:
            coarse = coarse + self._convolve(f"block{dilation}", coarse, dilation).relu()
        joined = self._convolve("join", fine) + self.layers["up"](coarse).reshape(batch, frames, -1)
        return self._convolve("output", joined.relu())[..., 0]

    def export(self) -> VadNetwork:
        """Return the network for NumPy."""
        state = {name: value.numpy() for name, value in self.layers.state_dict().items()}
        weights = {name: state[f"{name}.weight"].T for name in self.layers}
        return VadNetwork(weights, {name: state[f"{name}.bias"] for name in self.layers})

    def _convolve(self, name: str, inputs: Tensor, dilation: int = 1) -> Tensor:
        padded = functional.pad(inputs, (0, 0, dilation, dilation))
        taps = [padded[:, : -2 * dilation], inputs, padded[:, 2 * dilation :]]
        outputs: Tensor = self.layers[name](torch.cat(taps, dim=-1))
        return outputs


def train_network(examples: Examples, steps: int, seed: int = 0) -> VadNetwork:
    """Train a network. Sounds that it has taken for speech are drawn more often."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), TrainableVad()
    parameters = dict(network.named_parameters())
    matrices = {n: p.shape[1] for n, p in parameters.items() if p.dim() > 1 and len(p) > 1}
    optimizer = Optimizer(parameters, matrices, _WEIGHT_DECAY)
    false_alarms, losses = np.full(len(examples.sounds), 0.1), []
    for step in range(steps):
        frames = _WINDOW_FRAMES[step % len(_WINDOW_FRAMES)]
        count, priorities = _BATCH_FRAMES // frames, false_alarms + _BASE_PRIORITY
        voices = round(_SPEECH_SHARE * count)
        alone = rng.choice(len(priorities), count - voices, p=priorities / priorities.sum())
        clips = np.concatenate([rng.integers(len(priorities), size=voices), alone])
        features, labels = map(torch.from_numpy, examples.batch(rng, clips, voices, frames))
        with torch.autocast("cpu", torch.bfloat16):
            logits = network(features).float()
        loss = _loss(logits, labels.float())
        rate = _LEARNING_RATE * min((step + 1) / _WARMUP_STEPS, 1 - step / steps)
        gradients = torch.autograd.grad(loss, list(parameters.values()))
        for name, gradient in zip(parameters, gradients, strict=True):
            optimizer.update(name, gradient, rate)
        optimizer.steps += 1
        worst = logits.detach()[voices:].amax(dim=1).sigmoid().numpy()
        false_alarms[alone] += 0.3 * (worst - false_alarms[alone])
        losses.append(loss.item())
        if (step + 1) % _LOG_STEPS == 0:
            _log.info("step %d of %d: loss %.4f", step + 1, steps, np.mean(losses[-_LOG_STEPS:]))
    return network.export()


def _loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Return the cross-entropy, with more weight on the edges of speech and on lone words."""
    scarcity = labels.mean(dim=1, keepdim=True).clamp(min=0.1).rsqrt()
    changes = labels.diff(dim=1, prepend=labels[:, :1]).abs()
    weights = 1 + functional.max_pool1d(changes, 2 * _EDGE_FRAMES + 1, 1, _EDGE_FRAMES)
    return functional.binary_cross_entropy_with_logits(logits, labels, weights, pos_weight=scarcity)
