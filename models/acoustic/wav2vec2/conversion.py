"""Converts a Hugging Face wav2vec2 model into a model folder, once, without PyTorch."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from latticework._progress import progress
from latticework._types import PathLike
from latticework.errors import InputError, ModelError
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.models import hub, parts
from latticework.models.acoustic.ctc_folders import ctc_folder, stated_languages, write_language
from latticework.models.acoustic.torch_ctc.adapters import choose_adapter, stamp_of
from latticework.models.acoustic.wav2vec2.network import (
    ENCODER,
    FRAMING,
    TRANSFORMER,
    WEIGHTS,
    Framing,
    Wav2Vec2,
)
from latticework.models.acoustic.wav2vec2.vocabulary import can_read_tokens, read_tokens
from latticework.models.hub_files import WAV2VEC2_TYPES
from latticework.models.manifest import Manifest

RUNTIME = "LATTICEWORK_RUNTIME"
"""The environment variable that chooses `onnx`, the default, or `torch`."""

_RECIPE = "wav2vec2 1"  # change it when these folders change, so that cached ones are made again
_EXTRACTOR = "Wav2Vec2FeatureExtractor"
# The settings of layers that the graphs lack, with the values that leave those layers out.
_PLAIN = {
    "hidden_act": "gelu",
    "feat_extract_activation": "gelu",
    "add_adapter": False,
    "conv_pos_batch_norm": False,
}


def takes(source: Path) -> bool:
    """Return whether a Hugging Face model is to run in ONNX Runtime, and not in PyTorch."""
    runtime = os.environ.get(RUNTIME, "").strip().lower() or "onnx"
    if runtime not in ("onnx", "torch"):
        raise ModelError(f"{RUNTIME} is '{runtime[:40]}'. Set it to onnx or torch, or unset it.")
    config = hub.read_json(source / parts.HUB_CONFIG)
    if runtime == "torch" or config.get("model_type") not in WAV2VEC2_TYPES:
        return False
    try:
        return has_plain_layers(source) and can_read_tokens(source)
    except (ValueError, TypeError):
        return True  # so that `convert` reports the damage


def has_plain_layers(source: Path) -> bool:
    """Return whether the graphs have all the layers and the front end of a model."""
    config, extractor = hub.read_json(source / parts.HUB_CONFIG), _extractor(source)
    is_plain = all(config.get(key, value) == value for key, value in _PLAIN.items())
    return is_plain and extractor.get("feature_extractor_type", _EXTRACTOR) == _EXTRACTOR


def convert(model: PathLike, source: Path, language: str | None = None) -> Path:
    """Return the model folder for the files in `source`, which the user named as `model`.

    `language` chooses the adapter of a model that has one for each language.
    """
    adapter = choose_adapter(model, source, language)

    def fill(folder: Path) -> Manifest:
        try:
            with progress("Converting the model to 8 bits"):
                framing = write_network(folder, source, adapter.path if adapter else None)
                outputs = Wav2Vec2(folder)(np.zeros(framing.rate // 4, np.float32)).shape[1]
            tokens = read_tokens(source, outputs, framing.shift, adapter)
        except InputError as error:
            raise ModelError(f"{model}: {error}") from error
        except (ValueError, LookupError, TypeError, ArithmeticError, ModelError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise hub.damage_error(model, source, cause.removeprefix(f"{folder}: ")) from error
        languages = [adapter.language] if adapter else stated_languages(source)
        manifest = write_language(folder, tokens, languages, framing.rate)
        provenance = manifest.provenance | {"source": str(model)}
        return replace(manifest, backend="wav2vec2", provenance=provenance)

    return ctc_folder((_RECIPE, source, hub.stamp(source), stamp_of(adapter)), fill)


def _extractor(source: Path) -> dict[str, Any]:
    """Return the feature extractor's settings, which a processor may have saved among its own."""
    nested = hub.read_json(source / "processor_config.json").get("feature_extractor")
    return dict(nested or hub.read_json(source / parts.HUB_PREPROCESSOR))


def write_network(
    folder: Path, source: Path, adapter: Path | None, layers: Sequence[int] = ()
) -> Framing:
    """Write the graphs. They give these `layers` side by side, or else the log-probabilities."""
    from latticework.models.acoustic.wav2vec2 import onnx_graphs
    from latticework.models.onnx_writer import GraphWriter

    weights = onnx_graphs.Weights(source, adapter)
    framing = _framing(weights.config, _extractor(source))
    framing.save(folder / FRAMING)
    top = partial(onnx_graphs.write_transformer, layers=layers)
    writers: dict[str, Any] = {ENCODER: onnx_graphs.write_encoder, TRANSFORMER: top}
    with (folder / WEIGHTS).open("wb") as data:
        for name, write in writers.items():
            graph = GraphWriter(data)
            graph.save(folder / name, write(graph, weights))
    return framing


def _framing(config: dict[str, Any], extractor: dict[str, Any]) -> Framing:
    kernels, strides = ([*map(int, config[key])] for key in ("conv_kernel", "conv_stride"))
    rate, length, shift = int(extractor.get("sampling_rate", 16_000)), 1, 1
    for kernel, stride in zip(kernels, strides, strict=True):
        length, shift = length + (kernel - 1) * shift, shift * stride
    if not (MIN_RATE <= rate <= MAX_RATE and min(kernels + strides) > 0 and length + shift < rate):
        raise ValueError("its sample rate, kernels or strides are out of range")
    normalize = bool(extractor.get("do_normalize", True))
    return Framing(rate, kernels[0], strides[0], length, shift, normalize)
