"""Reads the nodes and components of a Kaldi nnet3 network, in binary or text form."""

import re
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.importers.kaldi.reader import Reader

_SETTING = re.compile(r"\s([\w-]+)=")
_MAX_LINES = 20_000
_COMPONENT = b"<ComponentName> "


class UnsupportedError(Exception):
    """A network is sound, but needs something that we lack. The message names it."""


@dataclass(frozen=True)
class Component:
    """One component's bytes. Fields are found by name, since Kaldi's versions add and drop some."""

    kind: str
    data: memoryview
    binary: bool

    def find(self, field: str) -> Reader | None:
        """Return a reader of what follows the token <`field`>, if the component has that."""
        match = re.search(f"<{field}>\\s".encode(), self.data)
        return Reader(b"\0B" * self.binary + self.data[match.end() :]) if match else None

    def __getitem__(self, field: str) -> Reader:
        if (reader := self.find(field)) is None:
            raise ValueError(f"a {self.kind} lacks its <{field}>")
        return reader


@dataclass(frozen=True)
class Nnet:
    """A network as Kaldi stores it."""

    nodes: dict[str, dict[str, str]]
    """Each node's settings by its name, with the first word of its line as `kind`."""
    components: dict[str, Component]
    priors: Floats
    """The pdfs' priors, which a chain model does not have."""
    size: int
    """Of the file, in bytes."""


def read_nnet(reader: Reader) -> Nnet:
    """Read the network of an acoustic model, or a raw one. Raise `ValueError` if there is none."""
    data = reader.rest()
    start, end = data.find(b"<Nnet3> "), data.rfind(b"</Nnet3>")
    if start < 0:
        raise ValueError("it has no nnet3 network, as a GMM or an nnet2 model has not")
    if (count_at := data.find(b"<NumComponents> ", start, max(end, 0))) < 0:
        raise ValueError("it is cut short")
    lines = data[start:count_at].decode(errors="replace").split("\n", _MAX_LINES)[1:]
    starts = [count_at]
    while len(starts) < _MAX_LINES and (at := data.find(_COMPONENT, starts[-1] + 1, end)) >= 0:
        starts.append(at)
    if max(len(lines), len(starts)) >= _MAX_LINES:
        raise UnsupportedError(f"more than {_MAX_LINES} nodes or components")
    components = {}
    for first, last in zip(starts[1:], [*starts[2:], end], strict=False):
        name, kind = data[first : min(first + 1000, last)].split(None, 3)[1:3]
        body = memoryview(data)[first:last]
        component = Component(kind.decode(errors="replace").strip("<>"), body, reader.binary)
        components[name.decode(errors="replace")] = component
    nodes = {node["name"]: node for node in map(_node, filter(str.strip, lines))}
    ending = Component("model", memoryview(data)[end:], reader.binary)
    priors = ending["Priors"].vector() if len(data[end:].split(None, 1)) > 1 else np.zeros(0)
    return Nnet(nodes, components, priors, len(data))


def _node(line: str) -> dict[str, str]:
    kind, *fields = map(str.strip, _SETTING.split(line))
    return {**dict(zip(fields[::2], fields[1::2], strict=True)), "kind": kind}
