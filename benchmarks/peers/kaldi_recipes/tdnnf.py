"""The nnet3 configuration of the TDNN-F in vosk-api's training recipe."""

from pathlib import Path

import numpy as np
import scipy.fft

from benchmarks.peers.kaldi_recipes import ivectors
from benchmarks.peers.kaldi_recipes.programs import write_lines

CEPSTRA, WIDE, BOTTLENECK, SMALL = 40, 512, 96, 192
STRIDES = (1, 1, 1, 0, 3, 3, 3, 3, 3, 3, 3)
CONTEXT = 2 + sum(STRIDES)
"""The input frames that an output needs on each side."""
XENT_WEIGHT = 0.1

_LIFTER = 22
_TRAINED = "l2-regularize=0.008 max-change=0.75"
_ORTHONORMAL = f"{_TRAINED} orthonormal-constraint=-1.0"
_OUTPUT = "l2-regularize=0.002 max-change=1.5 param-stddev=0.0 bias-stddev=0.0"
_AFFINE = "NaturalGradientAffineComponent"


class _Config:
    """Lines of a configuration, in which a component reads the last one unless told otherwise."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.last = "input"

    def add(self, name: str, kind: str, options: str, source: str | None = None) -> str:
        self.lines += [
            f"component name={name} type={kind} {options}",
            f"component-node name={name} component={name} input={source or self.last}",
        ]
        self.last = name
        return name

    def rectify(self, layer: str, batchnorm: str = "batchnorm") -> None:
        self.add(f"{layer}.relu", "RectifiedLinearComponent", f"dim={WIDE} self-repair-scale=1e-05")
        self.add(f"{layer}.{batchnorm}", "BatchNormComponent", f"dim={WIDE}")

    def dropout(self, layer: str) -> str:
        options = f"dim={WIDE} dropout-proportion=0.0 continuous=true"
        return self.add(f"{layer}.dropout", "GeneralDropoutComponent", options)


def write_config(folder: Path, pdfs: int) -> None:
    """Write `final.config`, and `unmasked.config` and `masked.config` to switch SpecAugment."""
    config = _Config()
    config.lines += [
        f"input-node name=ivector dim={ivectors.DIMENSION}",
        f"input-node name=input dim={CEPSTRA}",
    ]
    _add_front_end(config, folder)
    width = 3 * CEPSTRA + ivectors.DIMENSION
    config.add(
        "input2", "NoOpComponent", f"dim={width}", "Append(delta, ReplaceIndex(ivector, t, 0))"
    )
    config.add("tdnn1.affine", _AFFINE, f"{_shape(width, WIDE)} {_TRAINED}")
    config.rectify("tdnn1")
    config.dropout("tdnn1")
    for number, stride in enumerate(STRIDES, 2):
        _add_factorised_layer(config, f"tdnnf{number}", stride)
    config.add("prefinal-l", "LinearComponent", f"{_shape(WIDE, SMALL)} {_ORTHONORMAL}")
    _add_prefinal_layer(config, "prefinal-chain")
    config.add("output.affine", _AFFINE, f"{_shape(SMALL, pdfs)} {_OUTPUT}")
    config.lines.append(f"output-node name=output input={config.last} objective=linear")
    _add_prefinal_layer(config, "prefinal-xent")
    faster = f"learning-rate-factor={0.5 / XENT_WEIGHT}"
    config.add("output-xent.affine", _AFFINE, f"{_shape(SMALL, pdfs)} {_OUTPUT} {faster}")
    config.add("output-xent.log-softmax", "LogSoftmaxComponent", f"dim={pdfs}")
    config.lines.append(f"output-node name=output-xent input={config.last} objective=linear")
    write_lines(folder / "final.config", config.lines)
    masks = [line for line in config.lines if line.startswith("component name=spec-augment.")]
    write_lines(folder / "masked.config", masks[:2])
    write_lines(
        folder / "unmasked.config",
        (f"component {line.split()[1]} type=NoOpComponent dim={CEPSTRA}" for line in masks[:2]),
    )


def _shape(inputs: int, outputs: int) -> str:
    return f"input-dim={inputs} output-dim={outputs}"


def _add_front_end(config: _Config, folder: Path) -> None:
    """Turn MFCCs back into log-mel energies, mask them in training, and append their deltas."""
    lifter = 1 + _LIFTER / 2 * np.sin(np.pi * np.arange(CEPSTRA) / _LIFTER)
    inverse = scipy.fft.idct(np.diag(1 / lifter), axis=0, norm="ortho")
    rows = (" ".join(map(str, [*row, 0.0])) for row in inverse)
    write_lines(folder / "idct.mat", ["[", *rows, "]"])
    size = f"dim={CEPSTRA}"
    config.add("idct", "FixedAffineComponent", f"matrix={folder}/idct.mat")
    config.add("batchnorm0", "BatchNormComponent", size)
    config.add(
        "spec-augment.freq-mask",
        "GeneralDropoutComponent",
        f"{size} specaugment-max-proportion=0.5",
    )
    x = config.add(
        "spec-augment.time-mask",
        "SpecAugmentTimeMaskComponent",
        f"{size} zeroed-proportion=0.2 time-mask-max-frames=20",
    )
    # A sum may not hold one node at two scales, so the scaled terms read copies.
    config.lines += [
        f"dim-range-node name={x}_copy{n} input-node={x} {size} dim-offset=0" for n in (1, 2)
    ]
    first = f"Sum(Offset(Scale(-1.0, {x}_copy1), -1), Offset({x}, 1))"
    second = f"Sum(Offset({x}, -2), Offset({x}, 2), Offset(Scale(-2.0, {x}_copy2), 0))"
    deltas = f"Append(Offset({x}, 0), {first}, {second})"
    config.add(f"{x}_2", "NoOpComponent", f"dim={3 * CEPSTRA}", deltas)
    config.add("delta", "BatchNormComponent", f"dim={3 * CEPSTRA}")


def _add_factorised_layer(config: _Config, name: str, stride: int) -> None:
    source = config.last
    past, future = (f"{-stride},0", f"0,{stride}") if stride else ("0", "0")
    config.add(
        f"{name}.linear",
        "TdnnComponent",
        f"{_shape(WIDE, BOTTLENECK)} {_ORTHONORMAL} use-bias=false time-offsets={past}",
    )
    config.add(
        f"{name}.affine",
        "TdnnComponent",
        f"{_shape(BOTTLENECK, WIDE)} {_TRAINED} time-offsets={future}",
    )
    config.rectify(name)
    bypass = f"Sum(Scale(0.75, {source}), {config.dropout(name)})"
    config.add(f"{name}.noop", "NoOpComponent", f"dim={WIDE}", bypass)


def _add_prefinal_layer(config: _Config, name: str) -> None:
    config.add(f"{name}.affine", _AFFINE, f"{_shape(SMALL, WIDE)} {_TRAINED}", "prefinal-l")
    config.rectify(name, "batchnorm1")
    config.add(f"{name}.linear", "LinearComponent", f"{_shape(WIDE, SMALL)} {_ORTHONORMAL}")
    config.add(f"{name}.batchnorm2", "BatchNormComponent", f"dim={SMALL}")
