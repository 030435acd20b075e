"""Equal steps in every direction of a matrix (Jordan and others' Muon), and Adam for the rest.

Like Kaldi's natural gradient, this learns in far fewer steps than plain descent, which is what
makes training on a CPU practical.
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
    def __init__(
        self, weights: Mapping[str, Tensor], matrices: Mapping[str, int], decay: float = 0.0
    ) -> None:
        """`matrices` gives the width to which each of those weights is folded."""
        self.weights, self._matrices, self._decay = weights, matrices, decay
        self._means = {name: torch.zeros_like(own) for name, own in weights.items()}
        self._squares = {n: torch.zeros_like(w) for n, w in weights.items() if n not in matrices}
        self.steps = 0

    def update(self, name: str, gradient: Tensor, rate: float) -> None:
        """Different weights may be updated by different threads. Then add one to `steps`."""
        weight, mean = self.weights[name].detach(), self._means[name].lerp_(gradient, 1 - _MOMENTUM)
        if name in self._matrices:
            ahead = gradient.lerp(mean, _MOMENTUM).reshape(-1, self._matrices[name])
            step = _orthogonal(ahead).reshape(weight.shape)
            size = _MATRIX_STEP * max(ahead.shape) ** 0.5
        else:
            squares = self._squares[name].lerp_(gradient.square(), 1 - _SQUARES_MOMENTUM)
            step, count = mean / (squares.sqrt() + 1e-9), self.steps + 1
            size = (1 - _SQUARES_MOMENTUM**count) ** 0.5 / (1 - _MOMENTUM**count)
        weight.mul_(1 - rate * self._decay * (weight.dim() > 1)).sub_(step, alpha=rate * size)

    def save(self, path: Path) -> None:
        arrays = {name: own.cpu().numpy() for name, own in self._state().items()}
        _FORMAT.save_mapped(path, arrays | {"steps": np.array([self.steps])})

    def restore(self, path: Path) -> None:
        with _FORMAT.open(path) as arrays:
            for name, own in self._state().items():
                own.copy_(torch.tensor(arrays[name]))
            self.steps = int(arrays["steps"][0])

    def _state(self) -> dict[str, Tensor]:
        kinds = {"weight": self.weights, "mean": self._means, "squares": self._squares}
        return {f"{k} {name}": x.detach() for k, own in kinds.items() for name, x in own.items()}


def _orthogonal(matrix: Tensor) -> Tensor:
    """With every singular value near one."""
    if len(matrix) < matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-20)
    energies, directions = torch.linalg.eigh(matrix.T @ matrix)
    inverse = (energies.clamp(min=0) + _WEAKEST / len(energies)).rsqrt()
    return torch.mm(matrix, (directions * inverse) @ directions.T)
