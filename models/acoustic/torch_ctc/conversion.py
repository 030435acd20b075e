"""Converts a Hugging Face CTC model into a model folder that runs it in PyTorch."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from latticework._types import PathLike
from latticework.errors import InputError, ModelError
from latticework.models import hub, parts
from latticework.models.acoustic.ctc_folders import bare_model as bare_model
from latticework.models.acoustic.ctc_folders import ctc_folder as ctc_folder
from latticework.models.acoustic.ctc_folders import stated_languages, write_language
from latticework.models.acoustic.torch_ctc.adapters import (
    LanguageAdapter,
    choose_adapter,
    fits,
    stamp_of,
)
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc
from latticework.models.manifest import Manifest
from latticework.models.neural_extra import require_extra
from latticework.models.tokens import Tokens


def convert(model: PathLike, source: Path, language: str | None = None) -> Path:
    """Return the model folder for a Hugging Face CTC model, which is given by name or folder.

    `language` chooses the adapter of a model that has one for each language.
    """
    require_extra(model)
    adapter = choose_adapter(model, source, language)
    weights = adapter.path if adapter else None

    def fill(folder: Path) -> Manifest:
        ctc = PretrainedCtc(source, weights)
        with hub.loading(source, "a CTC speech model") as transformers:
            options = {"target_lang": adapter.language} if adapter else {}
            tokenizer = hub.load_part(transformers.AutoTokenizer, source, **options)
            try:
                tokens = _read_tokens(tokenizer, ctc, adapter)
            except InputError as error:
                raise ModelError(f"{model}: {error}") from error
            _write_network(folder, source, ctc, weights)
        languages = [adapter.language] if adapter else stated_languages(source)
        manifest = write_language(folder, tokens, languages, ctc.rate)
        return replace(manifest, provenance=manifest.provenance | {"source": str(model)})

    return ctc_folder((source, hub.stamp(source), stamp_of(adapter)), fill)


def _write_network(folder: Path, source: Path, ctc: PretrainedCtc, adapter: Path | None) -> None:
    """Link to the weights, so that all of a model's languages share them. Shards are joined."""
    ctc.extractor.save_pretrained(folder)
    if not (source / parts.HUB_WEIGHTS).exists():
        ctc.network.save_pretrained(folder, max_shard_size="1000GB")
        return
    (folder / parts.HUB_WEIGHTS).symlink_to(source / parts.HUB_WEIGHTS)
    if adapter:
        (folder / parts.LANGUAGE_ADAPTER).symlink_to(adapter)
        # The network's own configuration has the size of the adapter's output layer.
        shutil.copyfile(source / parts.HUB_CONFIG, folder / parts.HUB_CONFIG)
    else:
        ctc.network.config.save_pretrained(folder)


def _read_tokens(tokenizer: Any, ctc: PretrainedCtc, adapter: LanguageAdapter | None) -> Tokens:
    """Return the network's alphabet, with its tokeniser if that splits words into pieces."""
    config = ctc.network.config
    outputs, blank = range(config.vocab_size), config.pad_token_id
    if adapter:
        if adapter.path and not fits(adapter.vocabulary, len(outputs)):
            raise ValueError(f"{adapter.path.name} does not have the outputs of its vocabulary")
        # The tokeniser's added tokens and the configuration's blank may be another language's.
        names = list(map({n: name for name, n in adapter.vocabulary.items()}.get, outputs))
        blank = adapter.vocabulary.get(tokenizer.pad_token, blank)
    else:
        names = tokenizer.convert_ids_to_tokens(outputs)
    delimiter = getattr(tokenizer, "word_delimiter_token", None)
    labels = [" " if name and name == delimiter else name or "" for name in names]
    labels[blank] = ""
    tokens = Tokens.of(labels, ctc.shift, set(tokenizer.all_special_tokens))
    if hasattr(tokenizer, "backend_tokenizer") and max(map(len, tokens.names)) > 1:
        return replace(tokens, tokenizer=tokenizer.backend_tokenizer.to_str())
    return tokens
