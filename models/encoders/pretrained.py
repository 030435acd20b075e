"""Finds a pretrained encoder by its name or folder, and converts it once, in the cache."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from latticework._progress import progress
from latticework._registry import Registry
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models import hub, parts
from latticework.models.encoders.interface import HiddenLayers
from latticework.models.folder import file_checksum
from latticework.models.folder_writing import cached_folder
from latticework.models.hub_files import WAV2VEC2_TYPES
from latticework.models.manifest import MANIFEST, Manifest

_RECIPE = 1  # raise it when the converted folders change, so that cached ones are made again
_BUILT_IN = {
    "whisper": "latticework.models.acoustic.whisper.hidden_layers:WhisperLayers",
    **dict.fromkeys(
        WAV2VEC2_TYPES, "latticework.models.acoustic.wav2vec2.hidden_layers:Wav2Vec2Layers"
    ),
}
ENCODERS = Registry[HiddenLayers]("encoder", "latticework.encoders", HiddenLayers, _BUILT_IN)
"""By the `model_type` of a Hugging Face model."""


@dataclass(frozen=True)
class PretrainedEncoder:
    """An encoder's Hugging Face name or absolute folder, and the SHA-256 of its weights."""

    name: str
    checksum: str

    @classmethod
    def find(cls, name: PathLike) -> "PretrainedEncoder":
        """Fetch an encoder if need be. Raise `ModelError` if it is not of a kind that we run."""
        name = os.fspath(name) if hub.is_name(name) else str(Path(name).absolute())
        source = _source(name)
        with _reading(name, source):
            _kind(source)
            return cls(name, _checksum(source))

    @property
    def depth(self) -> int:
        """The number of its layers."""
        with _reading(self.name, source := _source(self.name)):
            return _kind(source).depth(hub.read_json(source / parts.HUB_CONFIG))

    @lru_cache(maxsize=4)  # noqa: B019
    def open(self, layers: tuple[int, ...]) -> HiddenLayers:
        """Load what gives these layers. Raise `ModelError` if the weights have changed."""
        source = _source(self.name)

        def fill(folder: Path) -> Manifest:
            with progress("Converting the encoder to 8 bits"):
                kind.write(source, folder, layers)
            provenance = {"checksum": _checksum(source)}
            return Manifest(provenance=provenance, backend="gmm", topology="hmm")

        with _reading(self.name, source):
            kind = _kind(source)
            folder = cached_folder("encoder", (_RECIPE, source, hub.stamp(source), layers), fill)
        if Manifest.read(folder / MANIFEST).provenance["checksum"] != self.checksum:
            raise ModelError(
                f"{self.name}: has changed since a model was trained on its features. Restore the "
                f"weights whose SHA-256 is {self.checksum}, or train the model again."
            )
        return kind(folder)


def _source(name: str) -> Path:
    if not hub.is_pretrained(name):
        raise ModelError(
            f"{name}: is not an encoder: it has no {parts.HUB_CONFIG}. Give, or restore, a Whisper "
            "or wav2vec2 model from Hugging Face, such as openai/whisper-base."
        )
    return hub.pretrained_folder(name)


def _kind(source: Path) -> type[HiddenLayers]:
    return ENCODERS.find(str(hub.read_json(source / parts.HUB_CONFIG).get("model_type")))


def _checksum(source: Path) -> str:
    """Return the SHA-256 of the file of weights, or that of its shards' checksums."""
    first, *more = map(file_checksum, hub.weight_files(source))
    return hashlib.sha256("".join([first, *more]).encode()).hexdigest() if more else first


@contextmanager
def _reading(name: str, source: Path) -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise hub.damage_error(name, source, cause) from error
