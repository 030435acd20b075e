"""The files that a Hugging Face model consists of, and which of them a folder lacks."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from latticework.models import hub_cache
from latticework.models.parts import HUB_CONFIG, HUB_PREPROCESSOR, HUB_WEIGHTS

CARD, VOCABULARY, TOKENIZER_CONFIG = "README.md", "vocab.json", "tokenizer_config.json"
# Not `model.fp32-*.safetensors`, a second copy of the weights that some repositories have.
WEIGHTS = [HUB_WEIGHTS, "model-*.safetensors"]
EXPORT_TOKENS = "tokens.txt"
"""The tokens of a model in ONNX, whose network is chosen and fetched afterwards."""
FILES = ["*.json", "merges.txt", "vocab.txt", EXPORT_TOKENS, "*.model", *WEIGHTS, CARD]
"""The patterns of the files that are downloaded."""
WAV2VEC2_TYPES = ("wav2vec2", "hubert", "unispeech", "unispeech-sat")
"""The types of model that have wav2vec2's layers."""

_INDEX, _TOKENIZER, _MERGES = f"{HUB_WEIGHTS}.index.json", "tokenizer.json", "merges.txt"
_ADDED, _PROCESSOR = "added_tokens.json", "processor_config.json"
_WHOLE_TOKENIZERS = [_TOKENIZER, "vocab.txt", "*.model", "tekken.json"]
_TOKENIZER_PARTS = [VOCABULARY, _MERGES, TOKENIZER_CONFIG, "special_tokens_map.json", _ADDED]


def read_json(path: Path) -> dict[str, Any]:
    """Return a JSON file's object; an empty one if there is no such file. Raises `ValueError`."""
    try:
        content = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"{path.name} cannot be read: {error}") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path.name} does not hold a JSON object")
    return content


def weight_files(folder: Path) -> list[Path]:
    """Return the file of a model's weights, or else the shards that its index names."""
    if (folder / HUB_WEIGHTS).exists():
        return [folder / HUB_WEIGHTS]
    shards = read_json(folder / _INDEX).get("weight_map", {})
    if not isinstance(shards, dict):
        raise ValueError(f"{_INDEX} has no map of the weights")
    return sorted({folder / Path(str(name)).name for name in shards.values()})


def stamp(folder: Path) -> list[tuple[str, int, int]]:
    """Return the names, sizes and times of a model's files, which change when the model does."""
    files = sorted(path for pattern in FILES for path in folder.glob(pattern))
    return [(path.name, (status := path.stat()).st_size, status.st_mtime_ns) for path in files]


def dangling_links(folder: Path) -> list[str]:
    """Return the names of a model's links whose files are gone."""
    return sorted(p.name for p in folder.iterdir() if any(map(p.match, FILES)) and not p.exists())


def lacking_files(folder: Path) -> list[str]:
    """Return the absent files that the model cannot run without. Raises `ValueError`."""
    config = read_json(folder / HUB_CONFIG)
    needed = [HUB_CONFIG, *(path.name for path in weight_files(folder))]
    if not (folder / HUB_WEIGHTS).exists():
        needed.append(_INDEX if _has_any(folder, WEIGHTS[1:]) or len(needed) > 1 else HUB_WEIGHTS)
    if _is_ctc(config) and not (folder / _PROCESSOR).exists():
        needed.append(HUB_PREPROCESSOR)
    if config and not _has_any(folder, _WHOLE_TOKENIZERS):
        if _is_ctc(config):
            needed.append(VOCABULARY)
        elif _is_causal(config) or (_is_whisper(config) and hub_cache.is_snapshot(folder)):
            needed += [VOCABULARY, _MERGES] if (folder / VOCABULARY).exists() else [_TOKENIZER]
    return [name for name in needed if not (folder / name).exists()]


def unfetched_files(snapshot: Path) -> list[str]:
    """Return the files that a snapshot lacks and needs, of those that its repository may have."""
    try:
        names = [*lacking_files(snapshot), *_influential_files(snapshot)]
    except ValueError:  # a damaged file, which would not be fetched again
        names = []
    absent = (x for x in names if not (snapshot / x).exists() and hub_cache.may_have(snapshot, x))
    return sorted({*dangling_links(snapshot), *absent})


def is_whole(snapshot: Path) -> bool:
    """Return whether a snapshot has all that a download could add to the model."""
    with suppress(ValueError):
        if lacking_files(snapshot):
            return False
    return not (unfetched_files(snapshot) or hub_cache.was_cut(snapshot))


def _influential_files(snapshot: Path) -> list[str]:
    """Return the files that change a model's results, though it may run without them.

    Without the repository's listing, they are those that nearly every model of its kind has.
    """
    config = read_json(snapshot / HUB_CONFIG)
    card = [CARD] if _is_ctc(config) else []  # which states the language
    if (listed := hub_cache.listing(snapshot)) is not None:
        patterns = [*_WHOLE_TOKENIZERS, *_TOKENIZER_PARTS, *card]
        patterns += ["generation_config.json"] if _is_whisper(config) else [_PROCESSOR]
        patterns += [] if (snapshot / HUB_WEIGHTS).exists() else [_INDEX, *WEIGHTS]
        return [name for name in listed if any(map(Path(name).match, patterns))]
    if _is_whisper(config):
        return [] if (snapshot / _TOKENIZER).exists() else [_ADDED]
    has_tokenizer = _has_any(snapshot, [*_WHOLE_TOKENIZERS, VOCABULARY])
    return [TOKENIZER_CONFIG, *card] if has_tokenizer else [TOKENIZER_CONFIG, VOCABULARY, *card]


def _has_any(folder: Path, patterns: list[str]) -> bool:
    return any(any(folder.glob(pattern)) for pattern in patterns)


def _is_whisper(config: dict[str, Any]) -> bool:
    return config.get("model_type") == "whisper"


def _is_ctc(config: dict[str, Any]) -> bool:
    kinds = str(config.get("architectures"))
    is_bare = "ForPreTraining" in kinds or "Model'" in kinds  # it has no head, and no tokens
    return "ForCTC" in kinds or ("ctc_loss_reduction" in config and not is_bare)


def _is_causal(config: dict[str, Any]) -> bool:
    return any(kind in str(config.get("architectures")) for kind in ("CausalLM", "LMHeadModel"))
