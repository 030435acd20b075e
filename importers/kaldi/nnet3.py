"""Converts a Kaldi nnet3 network into fused layers, following its nodes back from `output`."""

import re
from dataclasses import dataclass
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from operator import add
from pathlib import Path

import numpy as np

from latticework._text import first_few
from latticework.errors import InputError
from latticework.importers.kaldi.nnet3_components import COMPONENTS
from latticework.importers.kaldi.nnet3_file import Nnet, UnsupportedError, read_nnet
from latticework.importers.kaldi.nnet3_layers import MAX_DIM, LayerBuilder, Value, appended
from latticework.importers.kaldi.reader import open_reader
from latticework.models.acoustic.nnet3.network import Layer, Network

_WORD = re.compile(r"[^\s(),]+|[()]")
_MAX_NESTING = 50
_LEAST_BUDGET = 1 << 24
_BUDGET_PER_BYTE = 2

Descriptor = str | list["Descriptor"]
"""A name or a number, or else a function's name and its arguments."""


@dataclass(frozen=True)
class ConvertedNetwork:
    """A network whose input is a frame's features, and then its i-vector."""

    layers: list[Layer]
    feature_dim: int
    ivector_dim: int
    network: Network
    """The layers, ready to run."""


def convert_network(path: Path, subsampling: int) -> ConvertedNetwork:
    """Read a `final.mdl` or `final.raw`. Its outputs become log-likelihoods, by any priors."""
    try:
        with open_reader(path, "nnet3 model") as reader:
            converter = _Converter(read_nnet(reader))
            layers, dims = converter.layers(), converter.dims
            return ConvertedNetwork(layers, *dims, Network(layers, sum(dims), subsampling))
    except UnsupportedError as error:
        raise InputError(
            f"{path}: its network has {error}, which is not supported. Use a TDNN, TDNN-F or "
            "CNN-TDNN model."
        ) from None


class _Converter:
    def __init__(self, nnet: Nnet) -> None:
        self._nnet, nodes = nnet, nnet.nodes
        if not {"input", "output"} <= set(nodes):
            raise ValueError("it lacks the node 'input' or 'output'")
        self.dims = int(nodes["input"]["dim"]), int(nodes.get("ivector", {}).get("dim", 0))
        if min(self.dims) < 0 or sum(self.dims) > MAX_DIM:
            raise ValueError("its input's dimension is out of range")
        self._builder = LayerBuilder(_LEAST_BUDGET + _BUDGET_PER_BYTE * nnet.size)
        self._values: dict[str, Value] = {}
        self._timed: set[str] = set()  # the nodes that depend on more than the i-vector

    def layers(self) -> list[Layer]:
        inputs = self._needed()
        kinds = {self._kind(name) for name in inputs if "component" in self._nnet.nodes[name]}
        if unknown := sorted(kind[:60] for kind in kinds.difference(COMPONENTS)):
            raise UnsupportedError(first_few(unknown))
        try:
            order = list(TopologicalSorter(inputs).static_order())
        except CycleError as error:
            raise UnsupportedError(f"a recurrence at '{error.args[1][0][:60]}'") from None
        for name in order:
            self._values[name] = self._builder.counted(self._node(name))
            if name == "input" or self._timed.intersection(inputs[name]):
                self._timed.add(name)
        output, priors = self._values["output"], self._nnet.priors
        return self._builder.finish(output.scaled(1.0, -np.log(priors)) if len(priors) else output)

    def _kind(self, name: str) -> str:
        if (component := self._nnet.nodes[name]["component"]) not in self._nnet.components:
            raise ValueError(f"it lacks the component '{component[:60]}'")
        return self._nnet.components[component].kind

    def _needed(self) -> dict[str, list[str]]:
        """Return the nodes that the output depends on, each with the nodes that it reads."""
        inputs, waiting = dict[str, list[str]](), ["output"]
        while waiting:
            if (name := waiting.pop()) not in inputs:
                node = self._nnet.nodes[name]
                inputs[name] = self._names(node.get("input", node.get("input-node", "")))
                waiting += inputs[name]
        return inputs

    def _names(self, text: str) -> list[str]:
        return [word for word in _WORD.findall(text) if word in self._nnet.nodes]

    def _node(self, name: str) -> Value:
        node = self._nnet.nodes[name]
        if node["kind"] == "input-node":
            if name not in ("input", "ivector"):
                raise UnsupportedError(f"the input '{name[:60]}'")
            return Value.of(0, int(node["dim"]), self.dims[0] * (name == "ivector"))
        if node["kind"] == "dim-range-node":
            whole, first = self._values[node["input-node"]], int(node["dim-offset"])
            return whole.take(first + np.arange(min(int(node["dim"]), whole.dim + 1)))
        value = self._builder.settled(self._evaluate(_parse(node["input"])))
        if node["kind"] == "output-node":
            return value
        component = self._nnet.components[node["component"]]
        return COMPONENTS[component.kind](self._builder, component, value)

    def _evaluate(self, descriptor: Descriptor) -> Value:
        return self._builder.counted(self._described(descriptor))

    def _described(self, descriptor: Descriptor) -> Value:
        match descriptor:
            case str(name) if name in self._values:
                return self._values[name]
            case ["Append", *parts] if parts:
                return appended(list(map(self._evaluate, parts)))
            case ["Sum", *parts] if parts:
                return reduce(add, map(self._evaluate, parts))
            case ["Offset", part, str(offset)] | ["Offset", part, str(offset), "0"]:
                return self._evaluate(part).delayed(int(offset))
            case ["Scale", str(scale), part]:
                return self._evaluate(part).scaled(float(scale))
            case ["Const", str(number), str(dim)]:
                return Value(np.full(min(int(dim), MAX_DIM + 1), float(number)))
            # The input is extended at both ends, so without a recurrence all is defined.
            case ["IfDefined", part] | ["Failover", part, _]:
                return self._evaluate(part)
            # Each frame comes with the i-vector of its chunk.
            case ["ReplaceIndex", part, "t", "0"] | ["Round", part, _] if not self._is_timed(part):
                return self._evaluate(part)
            case [str(function), *_]:
                raise UnsupportedError(f"such a use of the descriptor {function[:60]}")
        raise ValueError(f"it lacks the node '{str(descriptor)[:60]}'")

    def _is_timed(self, descriptor: Descriptor) -> bool:
        if isinstance(descriptor, str):
            return descriptor in self._timed
        return any(map(self._is_timed, descriptor[1:]))


def _parse(text: str) -> Descriptor:
    stack: list[list[Descriptor]] = [[]]
    for word in _WORD.findall(text):
        if word == "(":
            stack.append([stack[-1].pop()])
        else:
            item = stack.pop() if word == ")" else word
            stack[-1].append(item)
        if len(stack) > _MAX_NESTING:
            break
    if len(stack) != 1 or len(stack[0]) != 1:
        raise ValueError(f"the descriptor '{text[:60]}' is not valid")
    return stack[0][0]
