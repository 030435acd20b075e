"""Makes the model folder of an exported CTC model, once, in the user's cache."""

import os
from dataclasses import replace
from pathlib import Path

from latticework._types import PathLike
from latticework.models import hub
from latticework.models.acoustic.ctc_folders import (
    ctc_folder,
    looks_english,
    stated_languages,
    write_language,
)
from latticework.models.acoustic.onnx_ctc.export_files import (
    ExportFiles,
    fetched_export,
    local_export,
)
from latticework.models.acoustic.onnx_ctc.network import ExportedCtc
from latticework.models.acoustic.onnx_ctc.network_files import add_network
from latticework.models.acoustic.onnx_ctc.token_files import read_tokens
from latticework.models.manifest import Manifest
from latticework.models.token_notations import WORD_START
from latticework.models.tokens import Tokens

_RECIPE = "onnx-ctc 1"  # change it when these folders change, so that cached ones are made again
_MIN_ENGLISH_SHARE = 0.995
_ENGLISH_PIECES = {WORD_START + word for word in ("the", "and", "of")}


def convert_if_here(model: PathLike) -> Path | None:
    """Return the model folder for an export that is on this machine; None for anything else."""
    files = local_export(model)
    return _convert(model, files) if files else None


def convert_if_on_hub(model: PathLike) -> Path | None:
    """Download the export of this name, and return its model folder; None if there is none."""
    files = fetched_export(os.fspath(model)) if hub.is_name(model) else None
    return _convert(model, files) if files else None


def _convert(model: PathLike, files: ExportFiles) -> Path:
    source = files.network.parent

    def fetch(file: str) -> None:
        if hub.is_name(model) and (cause := hub.fetch_file(os.fspath(model), source, file)):
            raise hub.unfetched_error(model, [file], cause)

    def fill(folder: Path) -> Manifest:
        network = ExportedCtc(add_network(files.network, folder, fetch), files.network)
        stride, outputs = network.measure()
        tokens = read_tokens(files.tokens, files.pieces, outputs, stride * network.mels.shift)
        stated = network.session.metadata.get("language")
        languages = stated.split(",") if stated else stated_languages(source)
        rate = network.mels.rate
        manifest = write_language(folder, tokens, languages, rate, is_english=_is_english)
        provenance = manifest.provenance | {"source": str(model)}
        return replace(manifest, backend="onnx-ctc", provenance=provenance)

    return ctc_folder((_RECIPE, files.stamp), fill)


def _is_english(tokens: Tokens) -> bool:
    """Tell English strictly, since few exports state a language, and most pieces are ASCII."""
    of_letters = max(map(len, tokens.names)) <= 2 or not tokens.marked.any()
    has_words = of_letters or _ENGLISH_PIECES.issubset(tokens.names)
    return has_words and looks_english(tokens, _MIN_ENGLISH_SHARE)
