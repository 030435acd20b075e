"""Puts a transcript into written or spoken form."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from latticework.decoder.lattice.words import Word
from latticework.decoder.options import Style
from latticework.decoder.text.marks import is_tag, split_marks
from latticework.decoder.text.written_numbers import write_numbers
from latticework.decoder.transcript import Alternative, Segment, Transcript
from latticework.models.language_codes import language_code

_Styler = Callable[[Sequence[Word]], list[Word]]

_PRONOUN_I = re.compile(r"[Ii]('|$)")
_NOT_ENGLISH = (
    "the written style has rules only for English, so other languages are as the model gave them."
)


def styled(
    transcript: Transcript,
    style: Style | None,
    *,
    written: bool = False,
    language: str | None = None,
    translated: bool = False,
) -> Transcript:
    """Return the transcript in a style, with its n-best lists and its words' alternatives.

    `written` says that the model gives its own capitals and punctuation. `language` is that of any
    segment that states none, and `translated` says that the text is English whatever the speech.
    Each segment is styled alone, so the parts of a transcript come out as the whole does.
    """
    if style is None:
        return transcript
    segments, warnings = [], dict.fromkeys(transcript.warnings)
    for segment in transcript.segments:
        code = "en" if translated else _language(segment, language)
        if style == "spoken":
            from latticework.decoder.text.spoken_form import spoken_words

            segment = _restyled(segment, partial(spoken_words, language=code))
        elif code == "en":
            segment = _restyled(segment, _write_numbers_only if written else _write)
        elif segment.words:
            warnings[_NOT_ENGLISH] = None
        segments.append(segment)
    return replace(transcript, segments=tuple(segments), warnings=tuple(warnings))


def _language(segment: Segment, default: str | None) -> str:
    """Return a segment's language. If nobody stated it, text in ASCII is taken for English."""
    is_ascii = 2 * sum(word.word.isascii() for word in segment.words) >= len(segment.words)
    return language_code(segment.language or default) or ("en" if is_ascii else "")


def _restyled(segment: Segment, styler: _Styler) -> Segment:
    """Style a segment's words and n-best list, and drop the entries that come out the same."""

    def apply(words: Sequence[Word]) -> tuple[Word, ...]:
        runs = groupby(words, lambda word: word.speaker)
        return tuple(word for _, run in runs for word in styler(list(run)))

    words, distinct = apply(segment.words), dict[str, Alternative]()
    for entry in segment.alternatives:
        entry = replace(entry, words=words if entry.words == segment.words else apply(entry.words))
        distinct.setdefault(entry.text, entry)
    return replace(segment, words=words, alternatives=tuple(distinct.values()))


def _write_numbers_only(words: Sequence[Word]) -> list[Word]:
    return write_numbers(words, trust_marks=True)


def _write(words: Sequence[Word]) -> list[Word]:
    """Restore capitals and punctuation, and then write the numbers."""
    from latticework.decoder.text.punctuation import restore

    pairs = zip(words, restore(words), strict=True)
    result = write_numbers([old if is_tag(old.word) else new for old, new in pairs])
    befores = [".", *(word.word for word in result)]
    return [_with_matching_alternatives(w, b) for w, b in zip(result, befores, strict=False)]


def _with_matching_alternatives(word: Word, before: str) -> Word:
    """Give a word's alternatives its mark, and a sentence's capital, so each can take its place."""
    if not word.alternatives:
        return word
    mark = split_marks(word.word)[2]
    starts_sentence = before.endswith((".", "?"))

    def matched(text: str) -> str:
        if not text or is_tag(text):
            return text
        text = text.lower() if text.isupper() else text
        text = write_numbers([replace(word, word=text)])[0].word
        if starts_sentence or _PRONOUN_I.match(text):
            text = text[0].upper() + text[1:]
        return text + mark.lstrip("'")

    return replace(word, alternatives=tuple((matched(t), p) for t, p in word.alternatives))
