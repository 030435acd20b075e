"""Reads an export's `tokens.txt`, and the SentencePiece model that says how words are split."""

import json
import logging
import math
import re
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from latticework.errors import InputError, ModelError
from latticework.models.token_notations import WORD_START, with_bytes_decoded
from latticework.models.tokens import BLANK, Tokens

_MAX_BYTES = 1 << 24
_LINE = re.compile(r"(?:(.*)[ \t])?([0-9]{1,9})", re.DOTALL)
_DISAMBIGUATION = re.compile(r"#[0-9]+")
_BLANKS = ("<blk>", "<blank>", "<eps>", "<pad>")
_REMEDY = "Give the tokens.txt that was exported with the network."
# The numbers of fields and of values in SentencePiece's `sentencepiece_model.proto`.
_PIECES, _TRAINER, _TEXT, _SCORE, _KIND, _ALGORITHM = 1, 2, 1, 2, 3, 3
_NORMAL, _USER_DEFINED, _BYTE, _UNIGRAM, _BPE = 1, 4, 6, 1, 2
_UNKNOWN = "\0unknown"

_log = logging.getLogger(__name__)


def read_token_table(path: Path) -> list[str]:
    """Return the symbols of `symbol number` lines, by number. An absent symbol is the space."""
    try:
        lines = _read(path).decode("utf-8-sig").split("\n")
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: cannot be read as UTF-8 text ({error}). {_REMEDY}") from error
    symbols: dict[int, str] = {}
    for number, line in enumerate(lines, 1):
        if not (line := line.rstrip(" \t\r")):
            continue
        if not (match := _LINE.fullmatch(line)):
            raise ModelError(
                f"{path}:{number}: is not a token and its number, such as '▁the 5'. {_REMEDY}"
            )
        symbol = (match[1] or "").strip(" \t") or " "
        if symbols.setdefault(int(match[2]), symbol) != symbol:
            raise ModelError(f"{path}:{number}: an earlier token has this number too. {_REMEDY}")
    if (missing := min(set(range(len(symbols) + 1)) - symbols.keys())) < max(len(symbols), 1):
        raise ModelError(f"{path}: has no token with the number {missing}. {_REMEDY}")
    return [symbols[number] for number in range(len(symbols))]


def read_tokens(table: Path, pieces: Path | None, outputs: int, shift: int) -> Tokens:
    """Return the alphabet of a network with so many outputs, and its tokeniser if it has one."""
    symbols = read_token_table(table)
    while len(symbols) > outputs and _DISAMBIGUATION.fullmatch(symbols[-1]):
        symbols.pop()  # icefall lists those of its graphs
    named = any(symbol.lower() in _BLANKS for symbol in symbols)
    if not named and len(symbols) == outputs - 1:
        symbols.append(BLANK)  # as NeMo numbers it
    elif len(symbols) != outputs:
        raise ModelError(
            f"{table}: has {len(symbols)} tokens, and the network scores {outputs}. {_REMEDY}"
        )
    elif not named:
        raise ModelError(f"{table}: does not say which token is the blank. Name it <blk>.")
    try:
        tokens = Tokens.of(symbols, shift, set(filter(_DISAMBIGUATION.fullmatch, symbols)))
    except (InputError, ValueError) as error:
        raise ModelError(f"{table}: cannot be used: {error}") from error
    if not (pieces and tokens.marked.any() and with_bytes_decoded(symbols) == symbols):
        return tokens
    try:
        return replace(tokens, tokenizer=sentencepiece_tokenizer(pieces, symbols))
    except (OSError, ValueError) as error:
        _log.warning("%s: is not used (%s), so the pieces of each word are guessed.", pieces, error)
        return tokens


def sentencepiece_tokenizer(path: Path, symbols: Sequence[str]) -> str:
    """Return a `tokenizer.json` that splits as a SentencePiece model does, numbered by `symbols`.

    Raises `ValueError` if the file is damaged, or is not the model of these symbols.
    """
    scores, has_bytes, algorithm = _read_sentencepiece(path)
    spoken = [symbol for symbol in symbols if not re.fullmatch(r"(<.+>|#[0-9]+)?", symbol)]
    if 10 * sum(symbol not in scores for symbol in spoken) > len(spoken):
        raise ValueError("its pieces are not the network's tokens")
    # Markers such as the blank are renamed, so that no word is split into them.
    usable = (symbol in scores or symbol.startswith("<0x") for symbol in symbols)
    names = [symbols[n] if is_usable else f"\0{n}" for n, is_usable in enumerate(usable)]
    names += [*sorted(scores.keys() - set(names)), _UNKNOWN]
    model: dict[str, Any] = {"byte_fallback": has_bytes}
    if algorithm == _UNIGRAM:
        vocabulary = [(name, scores.get(name, 0)) for name in names]
        model |= {"type": "Unigram", "vocab": vocabulary, "unk_id": len(names) - 1}
    else:
        ranked = sorted(scores, key=lambda piece: -scores[piece])
        pairs = ((piece[:n], piece[n:]) for piece in ranked for n in range(1, len(piece)))
        merges = [pair for pair in pairs if pair[0] in scores and pair[1] in scores]
        numbers = {name: number for number, name in enumerate(names)}
        model |= {"type": "BPE", "vocab": numbers, "merges": merges, "unk_token": _UNKNOWN}
    splitter = {"type": "Metaspace", "replacement": WORD_START, "prepend_scheme": "always"}
    return json.dumps({"version": "1.0", "pre_tokenizer": splitter, "model": model})


def _read_sentencepiece(path: Path) -> tuple[dict[str, float], bool, int]:
    """Return each piece's score, whether there are bytes to fall back on, and the algorithm."""
    from google.protobuf.empty_pb2 import Empty
    from google.protobuf.message import DecodeError
    from google.protobuf.unknown_fields import UnknownFieldSet

    def fields(data: bytes) -> list[tuple[int, Any]]:
        return [(x.field_number, x.data) for x in UnknownFieldSet(Empty.FromString(data))]

    try:
        model = fields(_read(path))
        pieces = [dict(fields(data)) for number, data in model if number == _PIECES]
        algorithm = dict(fields(dict(model).get(_TRAINER, b""))).get(_ALGORITHM, _UNIGRAM)
        scores = {
            piece[_TEXT].decode(): struct.unpack("<f", struct.pack("<I", piece.get(_SCORE, 0)))[0]
            for piece in pieces
            if piece.get(_KIND, _NORMAL) in (_NORMAL, _USER_DEFINED)
        }
    except (DecodeError, LookupError, TypeError, AttributeError, struct.error) as error:
        raise ValueError("it is not a SentencePiece model") from error
    sound = all(0 < len(piece) <= 512 and math.isfinite(score) for piece, score in scores.items())
    if not (scores and sound and algorithm in (_UNIGRAM, _BPE)):
        raise ValueError("it is not a unigram or BPE model of SentencePiece")
    return scores, any(piece.get(_KIND) == _BYTE for piece in pieces), algorithm


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        if len(data := file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES >> 20} MB")
    return data
