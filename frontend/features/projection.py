"""Frame splicing and a learned linear transform (such as LDA+MLLT), in place of deltas."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Floats
from latticework.errors import ModelError

_FORMAT = Format("feature projection", 1, ModelError, "Restore the model, or train it again.")


def splice(features: Floats, context: int) -> Floats:
    """Concatenate each frame with the `context` frames on either side. The edge frames repeat."""
    rows = np.arange(len(features))[:, None] + np.arange(-context, context + 1)
    width = rows.shape[1] * features.shape[1]
    return np.take(features, rows, axis=0, mode="clip").reshape(len(features), width)


@dataclass(frozen=True, eq=False)
class Projection:
    """An affine map from spliced static features to the model's features [frames, dim]."""

    weights: Floats
    """[2 context + 1, static dim, dim]."""
    offset: Floats | None = None

    def __call__(self, static: Floats) -> Floats:
        """Splice and project normalised static features [frames, static dim]."""
        mapped = splice(static, len(self.weights) // 2) @ self.weights.reshape(-1, self.dim)
        return mapped if self.offset is None else mapped + self.offset

    @property
    def dim(self) -> int:
        """The dimension of the output."""
        return int(self.weights.shape[2])

    def save(self, path: Path) -> None:
        """Write the projection to a file."""
        _FORMAT.save(path, {name: a for name, a in vars(self).items() if a is not None})

    @classmethod
    def load(cls, path: Path) -> "Projection":
        """Read a file that `save` wrote. Raise `ModelError` if it is not valid."""
        with _FORMAT.open(path) as arrays:
            weights = arrays["weights"].astype(np.float32)
            if weights.ndim != 3 or len(weights) % 2 == 0 or not np.isfinite(weights).all():
                raise ValueError("its weights are not valid")
            offset = arrays.get("offset")
            return cls(weights, None if offset is None else offset.reshape(weights.shape[2]))
