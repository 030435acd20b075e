"""The optimiser: Muon (Jordan and others) for weight matrices, and Adam for the rest.

Muon takes equal steps in every direction of a matrix. Like Kaldi's natural gradient, it learns in
far fewer steps than gradient descent, which is what makes training on a CPU practical.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from latticework._storage import Format
from latticework.errors import InputError

_FORMAT = Format("network checkpoint", 1, InputError, "Delete its folder, and train again.")
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_MATRIX_STEP = 0.2  # the root mean square of a matrix's step, about that of Adam's
_WEAKEST = 1e-3  # directions with less of the mean energy than this get shorter steps


class Optimizer:
    """Updates the weights named in `matrices` by Muon, and the others by Adam.

    `matrices` gives the width to which each is reshaped. `decay` is the weight decay.
    """

    def __init__(
        self, weights: Mapping[str, Tensor], matrices: Mapping[str, int], decay: float = 0.0
    ) -> None:
        self.weights, self._matrices, self._decay = weights, matrices, decay
        self._means = {name: torch.zeros_like(weight) for name, weight in weights.items()}
        self._squares = {n: torch.zeros_like(w) for n, w in weights.items() if n not in matrices}
        self.steps = 0

    def update(self, name: str, gradient: Tensor, rate: float) -> None:
        """Update one weight. The caller adds one to `steps` once all are updated.

        Different weights may be updated by different threads.
        """
        weight, mean = self.weights[name].detach(), self._means[name].lerp_(gradient, 1 - _MOMENTUM)
        if name in self._matrices:
            ahead = gradient.lerp(mean, _MOMENTUM).reshape(-1, self._matrices[name])
            step = _orthogonalize(ahead).reshape(weight.shape)
            size = _MATRIX_STEP * max(ahead.shape) ** 0.5
        else:
            squares = self._squares[name].lerp_(gradient.square(), 1 - _SQUARES_MOMENTUM)
            step, count = mean / (squares.sqrt() + 1e-9), self.steps + 1
            size = (1 - _SQUARES_MOMENTUM**count) ** 0.5 / (1 - _MOMENTUM**count)
        weight.mul_(1 - rate * self._decay * (weight.dim() > 1)).sub_(step, alpha=rate * size)

    def save(self, path: Path) -> None:
        """Write the weights, their moments and the step count to a checkpoint."""
        arrays = {name: tensor.cpu().numpy() for name, tensor in self._state().items()}
        _FORMAT.save_mapped(path, arrays | {"steps": np.array([self.steps])})

    def restore(self, path: Path) -> None:
        """Load a checkpoint into the weights and moments, in place."""
        with _FORMAT.open(path) as arrays:
            for name, tensor in self._state().items():
                tensor.copy_(torch.tensor(arrays[name]))
            self.steps = int(arrays["steps"][0])

    def _state(self) -> dict[str, Tensor]:
        kinds = {"weight": self.weights, "mean": self._means, "squares": self._squares}
        return {f"{k} {name}": x.detach() for k in kinds for name, x in kinds[k].items()}


def _orthogonalize(matrix: Tensor) -> Tensor:
    """Return the matrix with every singular value brought near one."""
    if len(matrix) < matrix.shape[1]:
        return _orthogonalize(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-20)
    energies, directions = torch.linalg.eigh(matrix.T @ matrix)
    inverse = (energies.clamp(min=0) + _WEAKEST / len(energies)).rsqrt()
    return torch.mm(matrix, (directions * inverse) @ directions.T)
