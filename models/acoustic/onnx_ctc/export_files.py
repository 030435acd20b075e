"""Finds the files of an exported CTC model, by its folder, its network's file or its hub name."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from latticework._text import first_few
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models import hub, hub_cache, hub_files, parts
from latticework.models.acoustic.onnx_ctc.network import ONLY_CTC
from latticework.models.hub_files import EXPORT_TOKENS

_PIECE_MODELS = ("bpe.model", "tokenizer.model")
_PRECISIONS = (".int8", ".fp16")
_OTHER_PARTS = ("encoder", "decoder", "joiner", "decode.", "encode.", "preprocess")
_LFS_POINTER = b"version https://git-lfs"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExportFiles:
    """The absolute paths of a model's network, its tokens, and any SentencePiece model."""

    network: Path
    tokens: Path
    pieces: Path | None

    @property
    def stamp(self) -> list[tuple[Path, int, int]]:
        """The files with their sizes and times, which change when the model does."""
        network, card = self.network, self.network.with_name(hub_files.CARD)
        data = (network.with_name(network.name + suffix) for suffix in (".data", "_data"))
        paths = filter(None, (network, self.tokens, self.pieces, card, *data))
        return [(p, p.stat().st_size, p.stat().st_mtime_ns) for p in paths if p.exists()]


def local_export(model: PathLike) -> ExportFiles | None:
    """Return a model's files if it is an export that needs no download, and otherwise None."""
    name, path = os.fspath(model), Path(model).absolute()
    if name.lower().endswith(".onnx") and os.path.isfile(path):  # noqa: PTH113
        return _with_tokens(path)
    folder = hub_cache.cached_snapshot(name) if hub.is_name(name) else path
    if not (name and folder and os.path.isdir(folder)):  # noqa: PTH112
        return None
    if (folder / parts.HUB_CONFIG).exists() and (
        not _tokens_in(folder) or any(folder.glob("*.safetensors"))
    ):
        return None  # a model of transformers, perhaps with a copy in ONNX
    # icefall keeps its exports in `exp`.
    found = [p for p in (*folder.glob("*.onnx"), *folder.glob("exp/*.onnx")) if p.is_file()]
    if not found or (hub.is_name(name) and not _tokens_in(folder)):
        return None
    names = (str(p.relative_to(folder)) for p in [p for p in found if not _is_pointer(p)] or found)
    return _with_tokens(folder / _choose_network(model, names))


def fetched_export(name: str) -> ExportFiles | None:
    """Download one network, if the small files that came from the hub are those of an export."""
    folder = hub_cache.cached_snapshot(name)
    if not (folder and _tokens_in(folder)) or any(folder.glob("*.safetensors")):
        return None
    from huggingface_hub import list_repo_files

    try:
        listed = hub_cache.listing(folder) or list_repo_files(name, revision=folder.name)
    except Exception as error:  # the client has no one kind
        raise hub.unfetched_error(name, ["its network"], "") from error
    if not (networks := [file for file in listed if file.endswith(".onnx") and "/" not in file]):
        return None
    network = _choose_network(name, networks)
    _log.info("Fetching %s from %s.", network, name)
    if cause := hub.fetch_file(name, folder, network):
        raise hub.unfetched_error(name, [network], cause)
    return _with_tokens(folder / network)


def _choose_network(model: PathLike, names: Iterable[str]) -> str:
    """Return the one CTC network among some files; in full precision, if there is a choice."""
    files = sorted(name for name in names if not Path(name).name.startswith("."))
    stems: dict[str, str] = {}
    for file in sorted(files, key=lambda file: [mark in file for mark in _PRECISIONS[::-1]]):
        stem = Path(file).name.lower()
        if "ctc" in stem or not any(part in stem for part in _OTHER_PARTS):
            stems.setdefault(stem.replace(".int8", "").replace(".fp16", ""), file)
    if "model.onnx" in stems:
        return stems["model.onnx"]
    if (
        len(choices := [file for stem, file in stems.items() if "ctc" in stem] or [*stems.values()])
        == 1
    ):
        return choices[0]
    if choices:
        raise ModelError(
            f"{model}: has several networks: {first_few(choices)}. Give the path of one's file."
        )
    is_transducer = any("joiner" in file or "joint" in file for file in files)
    kind = "a transducer (RNN-T)" if is_transducer else "an encoder with an attention decoder"
    raise ModelError(f"{model}: is {kind}: {first_few(files)}. {ONLY_CTC}")


def _with_tokens(network: Path) -> ExportFiles:
    if _is_pointer(network):
        raise ModelError(f"{network}: is only Git LFS's pointer to a file. Run 'git lfs pull'.")
    tokens = _tokens_in(network.parent)
    if (
        not tokens
        and len(found := [*network.parent.parent.glob(f"data/lang*/{EXPORT_TOKENS}")]) == 1
    ):
        tokens = found[0]  # icefall's layout
    if not tokens:
        raise ModelError(
            f"{network}: has no {EXPORT_TOKENS} beside it. Copy the model's own there: a token "
            "and its number on each line."
        )
    pieces = (tokens.with_name(name) for name in _PIECE_MODELS)
    return ExportFiles(network, tokens, next(filter(Path.is_file, pieces), None))


def _tokens_in(folder: Path) -> Path | None:
    """Return the table of tokens. Some exports call it `vocab.txt`, as BERT's list is called."""
    if (folder / EXPORT_TOKENS).is_file():
        return folder / EXPORT_TOKENS
    with suppress(OSError), (folder / "vocab.txt").open("rb") as file:
        if b"<blk> " in file.read(1 << 20):
            return folder / "vocab.txt"
    return None


def _is_pointer(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_LFS_POINTER)) == _LFS_POINTER
    return False
