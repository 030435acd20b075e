"""Reads the notations in which toolkits write a CTC network's labels, and gives them in one.

In that one, `▁` marks the start of a word on its first piece, or else the end of a word on its
last. A byte that is no whole character of its piece is written as `<0xc3>`.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from functools import cache

from latticework._text import first_few, split_ideographs
from latticework.errors import InputError

BLANK, DELIMITER, WORD_START = "", " ", "▁"
PUNCTUATION = '.,;:?!"¿¡…«»“”。，、？！⁇'
"""What is not spoken. The last is how SentencePiece and pyctcdecode write the unknown token."""

_BYTE = re.compile(r"<0x([0-9a-f]{2})>", re.IGNORECASE)
_MARKER = re.compile(r"▁?(<.+>|\[.+\])")
_DELIMITERS = re.compile(r"\||\s+|[<\[](space|spc|sp|/?w|eow|wb)[>\]]", re.IGNORECASE)
_USUAL_MARKERS = re.compile(
    r"pad|blank|blk|eps|unk|oov|/?s\b|[bse]os|cls|sep|mask|sil|spn|noise|laugh", re.IGNORECASE
)
_LETTERS = r"[^\W_].*"
# Each way to mark words: the form of a marked piece, and then how a marked and an unmarked piece
# are written here.
_WORD_MARKS = {
    "▁": (re.compile(rf"[▁ ]({_LETTERS})"), "{}", "{}"),
    "##": (re.compile(r"##(.+)"), "{}", "▁{}"),
    "@@": (re.compile(r"(.+)@@"), "{}", "{}▁"),
    "</w>": (re.compile(r"(.*)</w>"), "{}▁", "{}"),
}
_AFFIX = re.compile(r"^[^\w\s'’]+(?=\w)|(?<=\w)(?:<.+>|[^\w\s'’]+|_+)$")
_AFFIX_SHARE = 0.1
_MIN_CONTINUATION_BYTES = 48  # of 64; no language's alphabet has so many of their letters
_REMEDY = "Write '▁' before each piece that begins a word, or ' ' for the label between words."


def read_labels(labels: Sequence[str], silent: Container[str] = ()) -> tuple[str, ...]:
    """Return each label as `BLANK`, `DELIMITER` or a token in lower case.

    Markers such as `<pad>`, punctuation and the `silent` labels count as the blank.
    """
    _check_are_labels(labels)
    pieces = with_bytes_decoded([BLANK if _is_silent(x, silent) else x for x in labels])
    mark = _word_mark(pieces)
    # Byte fallback always has a space, but Chinese and Japanese put none between words.
    spaced = not any(len(split_ideographs(2 * piece)) > 1 for piece in pieces if len(piece) == 1)

    def read(piece: str) -> str:
        if _DELIMITERS.fullmatch(piece) and piece != mark:
            return DELIMITER
        if _BYTE.fullmatch(piece) and (byte := bytes_of(piece)).isascii():
            return DELIMITER if byte == b" " and spaced else _ascii_byte(byte.decode())
        return _token(_with_word_mark(piece, mark)) if piece else BLANK

    tokens = tuple(map(read, pieces))
    if mark is None and DELIMITER not in tokens and not any(WORD_START in x for x in tokens):
        _check_has_no_word_mark(labels, [x for x in tokens if x and not has_bytes(x)])
    return tokens


def with_bytes_decoded(pieces: Sequence[str]) -> list[str]:
    """Return the pieces of byte-level BPE as the text that they stand for, and others as given."""
    if _is_icefall_bytes(pieces):
        return [_decoded(piece, _icefall_bytes()) for piece in pieces]
    if any(x.startswith("Ġ") and len(x) > 1 for x in pieces) or _gpt2_bytes().keys() <= {*pieces}:
        return [_decoded(re.sub("^Ġ", WORD_START, piece), _gpt2_bytes()) for piece in pieces]
    return list(pieces)


def has_bytes(token: str) -> bool:
    """Return whether a token has a byte that is written by its number."""
    return bool(_BYTE.search(token))


def without_bytes(token: str) -> str:
    """Return a token's whole characters."""
    return _BYTE.sub("", token)


def bytes_of(token: str) -> bytes:
    """Return the UTF-8 bytes that a token stands for."""
    parts = enumerate(_BYTE.split(token))
    return b"".join(bytes.fromhex(x) if n % 2 else x.encode(errors="ignore") for n, x in parts)


def _is_silent(label: str, silent: Container[str]) -> bool:
    marker = _MARKER.fullmatch(label) and not has_bytes(label)
    return bool(marker or label in silent) and not _DELIMITERS.fullmatch(label)


def _ascii_byte(character: str) -> str:
    """Keep such a byte apart from the piece of the same letter, whose rank tells how it is used."""
    spoken = character.isprintable() and character not in PUNCTUATION + " "
    return f"<0x{ord(character.lower()):02x}>" if spoken else BLANK


def _token(piece: str) -> str:
    if piece.startswith(" "):
        piece = WORD_START + piece[1:]
    token = re.sub(r"[\s\x00-\x1f\x7f-\x9f]", "", unicodedata.normalize("NFC", piece.lower()))
    return token if token == WORD_START or token.strip(WORD_START + PUNCTUATION) else BLANK


def _word_mark(pieces: Sequence[str]) -> str | None:
    """Return the mark that tells where words begin or end: the one on the most pieces."""
    words = [piece for piece in pieces if any(map(str.isalnum, piece))]
    marked = {m: [x for x in words if form.fullmatch(x)] for m, (form, *_) in _WORD_MARKS.items()}
    marked["</w>"] = [piece for piece in marked["</w>"] if piece != "</w>"]
    first, second, *_ = sorted(marked, key=lambda mark: -len(marked[mark]))
    if len(marked[second]) > _AFFIX_SHARE * len(words):
        raise InputError(
            f"The labels mark words both with '{first}' and with '{second}', as in "
            f"'{marked[first][0]}' and '{marked[second][0]}', and only one can be read. {_REMEDY}"
        )
    if marked[first]:
        return first
    underscored = sum(piece.startswith("_") for piece in words) > _AFFIX_SHARE * len(words)
    return "_" if underscored and not any(map(_DELIMITERS.fullmatch, pieces)) else None


def _with_word_mark(piece: str, mark: str | None) -> str:
    if mark == "_":  # wav2letter's
        return re.sub("^_", WORD_START, piece)
    if mark is None or mark == WORD_START:
        return piece
    form, marked, unmarked = _WORD_MARKS[mark]
    return marked.format(match[1]) if (match := form.fullmatch(piece)) else unmarked.format(piece)


def _check_are_labels(labels: Sequence[str]) -> None:
    """Refuse lines of a symbol table, and characters that are written by their numbers."""
    lines = [label.strip() for label in labels if re.fullmatch(r"\S+\s+\d+\s*", label)]
    if 2 * len(lines) > len(labels):
        raise InputError(
            f"The labels are lines of a symbol table, such as '{lines[0]}'. Give the symbols "
            "alone, in the order of their numbers."
        )
    for label in labels:
        if re.search(r"<(0x|U\+)\w+>|\\x[0-9a-f]{2}", without_bytes(label), re.IGNORECASE):
            raise InputError(
                f"The label '{label[:80]}' is in a notation that is not read. Write a character "
                "as itself, and a byte as in '<0xC3>'."
            )


def _check_has_no_word_mark(labels: Sequence[str], tokens: Sequence[str]) -> None:
    """Refuse labels that seem to mark words in an unknown way, since each would become a word."""
    found = ((match[0], x) for x in tokens if (match := _AFFIX.search(x)))
    # Tone marks and vowel signs are no word characters either.
    affixed = [(a, x) for a, x in found if a.strip(PUNCTUATION) and not _is_combining(a[0])]
    for affix, count in Counter(affix for affix, _ in affixed).most_common(1):
        if count > _AFFIX_SHARE * len(tokens):
            example = next(token for other, token in affixed if other == affix)
            raise InputError(
                f"The labels mark pieces with '{affix}', as in '{example}', a notation that is "
                f"not read. {_REMEDY}"
            )
    markers = [x for x in labels if _is_silent(x, ()) and not _USUAL_MARKERS.search(x)]
    letters = sum(len(token) == 1 and token.islower() for token in tokens)
    if markers and letters > (1 - 2 * _AFFIX_SHARE) * len(tokens):
        raise InputError(
            f"The labels are letters, with nothing to separate words, and these are not read: "
            f"{first_few(markers)}. Write ' ' for the label between words, and '' for a silent one."
        )


def _is_combining(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def _decoded(piece: str, table: Mapping[str, int]) -> str:
    data = b"".join(bytes([table[c]]) if c in table else c.encode() for c in piece)
    text = data.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda match: f"<0x{ord(match[0]) & 0xFF:02x}>", text)


def _is_icefall_bytes(pieces: Sequence[str]) -> bool:
    """Tell these from an alphabet such as Croatian's, whose letters are among their characters."""
    table, used = _icefall_bytes(), set("".join(pieces)) - {WORD_START}
    if not used <= table.keys():
        return False
    if sum(0x80 <= table[c] < 0xC0 for c in used) >= _MIN_CONTINUATION_BYTES:
        return True
    text = "".join(_decoded(piece, table) for piece in pieces if not piece.isascii())
    return any(len(c.encode()) > 2 and c != WORD_START for c in text)


@cache
def _gpt2_bytes() -> dict[str, int]:
    """Return the byte that each character stands for in GPT-2's byte-level BPE."""
    printable = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    others = (byte for byte in range(256) if byte not in printable)
    return {chr(b): b for b in printable} | {chr(256 + n): b for n, b in enumerate(others)}


@cache
def _icefall_bytes() -> dict[str, int]:
    """Return the same for icefall's, which takes the letters from U+0100 up that NFKC keeps."""
    letters = (c for c in map(chr, range(256, 512)) if unicodedata.is_normalized("NFKC", c))
    return {chr(byte) if 32 <= byte < 127 else next(letters): byte for byte in range(256)}
