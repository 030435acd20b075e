"""Reads a Hugging Face CTC model's tokeniser from its files, without transformers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from latticework.models.acoustic.torch_ctc.adapters import LanguageAdapter, fits
from latticework.models.hub_files import TOKENIZER_CONFIG, VOCABULARY, read_json
from latticework.models.parts import HUB_CONFIG
from latticework.models.tokens import Tokens

_TOKENIZER = "tokenizer.json"
_OF_LETTERS = (None, "Wav2Vec2CTCTokenizer", "Wav2Vec2Tokenizer")
_OF_PIECES = ("PreTrainedTokenizerFast", "TokenizersBackend")
_MARKERS = {"pad_token": "<pad>", "unk_token": "<unk>", "bos_token": "<s>", "eos_token": "</s>"}


def can_read_tokens(source: Path) -> bool:
    """Return whether a model's tokeniser is a table of letters, or one that `tokenizers` loads."""
    kind = read_json(source / TOKENIZER_CONFIG).get("tokenizer_class")
    if kind in _OF_PIECES:
        return (source / _TOKENIZER).exists()
    return kind in _OF_LETTERS and (source / VOCABULARY).exists()


def read_tokens(source: Path, outputs: int, shift: int, adapter: LanguageAdapter | None) -> Tokens:
    """Return the alphabet of a network with so many outputs. Raises `ValueError` for damage."""
    settings = read_json(source / "special_tokens_map.json") | read_json(source / TOKENIZER_CONFIG)
    markers = {key: _text(settings.get(key, usual)) for key, usual in _MARKERS.items()}
    delimiter, tokenizer = _text(settings.get("word_delimiter_token", "|")), ""
    blank = read_json(source / HUB_CONFIG).get("pad_token_id", 0)
    if adapter:
        if adapter.path and not fits(adapter.vocabulary, outputs):
            raise ValueError(f"{adapter.path.name} does not have the outputs of its vocabulary")
        # The added tokens and the configuration's blank may be another language's.
        vocabulary = adapter.vocabulary
        blank = vocabulary.get(markers["pad_token"], blank)
    elif settings.get("tokenizer_class") in _OF_PIECES:
        vocabulary, tokenizer = _read_pieces(source / _TOKENIZER)
    else:
        vocabulary = read_json(source / "added_tokens.json") | read_json(source / VOCABULARY)
    names = {number: name for name, number in vocabulary.items()}
    labels = [" " if names.get(n) == delimiter else names.get(n, "") for n in range(outputs)]
    labels[blank] = ""
    tokens = Tokens.of(labels, shift, set(markers.values()))
    return replace(tokens, tokenizer=tokenizer) if max(map(len, tokens.names)) > 1 else tokens


def _text(token: Any) -> str:
    """Return a special token, which is saved as text or as an object with its settings."""
    return str((token.get("content") if isinstance(token, dict) else token) or "")


def _read_pieces(path: Path) -> tuple[dict[str, int], str]:
    from tokenizers import Tokenizer

    try:
        tokenizer = Tokenizer.from_file(str(path))
    except Exception as error:  # it raises nothing more specific
        raise ValueError(f"{path.name} cannot be read: {error}") from error
    return tokenizer.get_vocab(), tokenizer.to_str()
