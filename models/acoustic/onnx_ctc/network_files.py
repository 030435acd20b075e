"""Puts an exported network into a model folder, with any weights that lie in other files."""

import mmap
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from latticework.errors import ModelError
from latticework.models.acoustic.onnx_ctc.session import REMEDY

NETWORK, _DATA = "exported.onnx", "exported-weights.bin"

_LOCATION_KEY = b"\n\x08location"  # as the file has it, if a tensor's data are external
_PAGE, _COPIED_BYTES = 4096, 1 << 24


def add_network(source: Path, folder: Path, fetch: Callable[[str], object]) -> Path:
    """Link to a network, or copy one with external data. Return the file to run.

    ONNX Runtime reads such data only from the graph's own folder, and NeMo writes a file for each
    tensor, so they are joined into one. `fetch` is first given the name of each such file.
    """
    try:
        with (
            source.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            is_whole = data.find(_LOCATION_KEY) < 0
    except (OSError, ValueError) as error:
        raise ModelError(f"{source}: cannot be read ({error}). {REMEDY}") from error
    if is_whole:
        (folder / NETWORK).symlink_to(source)
        return source
    import onnx

    try:
        network = onnx.load_model(source, "protobuf", load_external_data=False)
    except Exception as error:  # protobuf's, of several kinds
        raise ModelError(f"{source}: is not an ONNX file, or is cut short. {REMEDY}") from error
    places: dict[tuple[Path, int, int], int] = {}
    uncopied: dict[Path, int] = {}
    with (folder / _DATA).open("wb") as joined:
        for tensor in _external_tensors(network):
            place = _place(source, {x.key: x.value for x in tensor.external_data}, fetch)
            if place not in places:
                path, _, length = place
                uncopied[path] = uncopied.get(path, path.stat().st_size) - length
                if uncopied[path] < 0:
                    raise ModelError(f"{source}: its weights overlap in {path.name}. {REMEDY}")
                places[place] = _append(joined, *place)
            del tensor.external_data[:]
            entries = {"location": _DATA, "offset": places[place], "length": place[2]}
            for key, value in entries.items():
                tensor.external_data.add(key=key, value=str(value))
    (folder / NETWORK).write_bytes(network.SerializeToString())
    return folder / NETWORK


def _external_tensors(message: Any) -> Iterator[Any]:
    """Yield the tensors with external data, from anywhere in a protobuf message."""
    if message.DESCRIPTOR.name == "TensorProto":
        if message.data_location:
            yield message
        return
    for field, value in message.ListFields():
        if field.message_type:
            for child in [value] if hasattr(value, "ListFields") else value:
                yield from _external_tensors(child)


def _place(
    source: Path, entries: dict[str, Any], fetch: Callable[[str], object]
) -> tuple[Path, int, int]:
    """Return the file, the offset and the length of a tensor's data, which must all be there."""
    name = PurePosixPath(str(entries.get("location", "")))
    if name.is_absolute() or ".." in name.parts:
        raise ModelError(f"{source}: names weights outside its folder, in {name}. {REMEDY}")
    fetch(str(name))
    try:
        size = (path := source.parent / name).stat().st_size
        offset = int(entries.get("offset", 0))
        length = int(entries.get("length", size - offset))
        if path.is_file() and 0 <= offset <= offset + length <= size:
            return path, offset, length
    except (OSError, ValueError):
        pass
    raise ModelError(
        f"{source}: has its weights in {name}, which is absent or cut short. Put that file beside "
        "it, or download the model again."
    )


def _append(joined: BinaryIO, path: Path, offset: int, length: int) -> int:
    """Copy a part of a file to the next page of another, and return where it begins."""
    joined.write(bytes(-joined.tell() % _PAGE))
    start = joined.tell()
    with path.open("rb") as file:
        file.seek(offset)
        for done in range(0, length, _COPIED_BYTES):
            joined.write(file.read(min(_COPIED_BYTES, length - done)))
    return start
