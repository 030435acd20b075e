"""What each of nnet3's components computes at test time."""

from collections.abc import Callable

import numpy as np

from latticework.importers.kaldi.nnet3_file import Component, UnsupportedError
from latticework.importers.kaldi.nnet3_layers import LayerBuilder, Value, appended
from latticework.models.acoustic.nnet3.network import RowFunction

_LEAST_SCALE = 1e-4  # ScaleAndOffsetComponent keeps its scales this far from zero
_MAX_OFFSETS = 100


def _affine(builder: LayerBuilder, component: Component, value: Value) -> Value:
    weights = component[
        "Params" if component.kind == "LinearComponent" else "LinearParams"
    ].matrix()
    bias = reader.vector() if (reader := component.find("BiasParams")) else ()
    return builder.affine(
        value, weights.T, np.asarray(bias) if len(bias) else np.zeros(len(weights))
    )


def _tdnn(builder: LayerBuilder, component: Component, value: Value) -> Value:
    if not 0 < len(offsets := component["TimeOffsets"].integers().tolist()) <= _MAX_OFFSETS:
        raise ValueError("a TdnnComponent's offsets are not valid")
    spliced = appended([builder.counted(value.delayed(offset)) for offset in offsets])
    return _affine(builder, component, spliced)


def _convolution(builder: LayerBuilder, component: Component, value: Value) -> Value:
    offsets, weights = component["Offsets"].integer_pairs(), component["LinearParams"].matrix()
    if not 0 < len(offsets) <= _MAX_OFFSETS:
        raise ValueError("a convolution's offsets are not valid")
    heights, step = component["HeightOut"].integer(), component["HeightSubsampleOut"].integer()
    bias = component["BiasParams"].vector()
    return builder.convolution(value, offsets, weights.T, bias, heights, step)


def _batch_norm(builder: LayerBuilder, component: Component, value: Value) -> Value:
    mean, variance = (component[name].vector().astype(float) for name in ("StatsMean", "StatsVar"))
    if not component["Count"].real() > 0:  # it never saw data, and Kaldi would make up statistics
        mean, variance = np.zeros(1), np.ones(1)
    deviation = np.sqrt(np.maximum(variance, 0) + component["Epsilon"].real())
    scale = component["TargetRms"].real() / deviation
    return value.scaled(scale, -mean * scale)


def _normalize(builder: LayerBuilder, component: Component, value: Value) -> Value:
    if (adds := component.find("AddLogStddev")) and adds.boolean():
        raise UnsupportedError("a NormalizeComponent with add-log-stddev")
    block, target = component.find("BlockDim"), component.find("TargetRms")
    size = block.integer() if block else value.dim
    normalized = builder.row_function(value, RowFunction.NORMALIZE, size)
    return normalized.scaled(target.real() if target else 1.0)


def _scale_and_offset(builder: LayerBuilder, component: Component, value: Value) -> Value:
    scales = component["Scales"].vector()
    scales = np.where(scales < 0, -1, 1) * np.maximum(np.abs(scales), _LEAST_SCALE)
    return value.scaled(scales, component["Offsets"].vector())


def _permute(builder: LayerBuilder, component: Component, value: Value) -> Value:
    return value.take(component["ColumnMap"].integers())


_UNCHANGING = ("NoOp", "GeneralDropout", "SpecAugmentTimeMask", "ClipGradient")
_AFFINE = ("Affine", "NaturalGradientAffine", "FixedAffine", "Linear")
_KINDS: dict[str, Callable[[LayerBuilder, Component, Value], Value]] = {
    **dict.fromkeys(_UNCHANGING, lambda _, c, x: x),
    **dict.fromkeys(_AFFINE, _affine),
    "Tdnn": _tdnn,
    "TimeHeightConvolution": _convolution,
    "RectifiedLinear": lambda builder, _, x: builder.relu(x),
    "LogSoftmax": lambda builder, _, x: builder.row_function(x, RowFunction.LOG_SOFTMAX, x.dim),
    "BatchNorm": _batch_norm,
    "Normalize": _normalize,
    "Permute": _permute,
    "Dropout": lambda _, c, x: x.scaled(1 - c["DropoutProportion"].real()),
    "BackpropTruncation": lambda _, c, x: x.scaled(r.real() if (r := c.find("Scale")) else 1.0),
    "ScaleAndOffset": _scale_and_offset,
    "FixedScale": lambda _, c, x: x.scaled(c["Scales"].vector()),
    "FixedBias": lambda _, c, x: x.scaled(1.0, c["Bias"].vector()),
    "PerElementScale": lambda _, c, x: x.scaled(c["Params"].vector()),
    "NaturalGradientPerElementScale": lambda _, c, x: x.scaled(c["Params"].vector()),
    "PerElementOffset": lambda _, c, x: x.scaled(1.0, c["Offsets"].vector()),
}
COMPONENTS = {f"{name}Component": apply for name, apply in _KINDS.items()}
"""For each kind of component that we run, the function that applies one to a value."""
