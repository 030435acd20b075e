"""What a kind of pretrained encoder must give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from latticework._types import Floats

RATE, SHIFT = 16_000, 320
"""Every encoder takes audio at this rate, and gives a frame for so many samples."""


class HiddenLayers(ABC):
    """Runs some layers of an encoder, from the folder that `write` filled. Threads can share it."""

    first_centre: ClassVar[int] = 0
    """The sample at the middle of the first frame."""

    @abstractmethod
    def __init__(self, folder: Path) -> None: ...

    @staticmethod
    @abstractmethod
    def depth(config: dict[str, Any]) -> int:
        """Return the number of layers of the model with this `config.json`."""

    @staticmethod
    @abstractmethod
    def write(source: Path, folder: Path, layers: Sequence[int]) -> None:
        """Convert a Hugging Face folder, so that it gives these layers, counted from 1."""

    @abstractmethod
    def __call__(self, samples: Floats) -> Floats:
        """Return the layers side by side [frames, layers × width], for up to 30 s of audio."""
