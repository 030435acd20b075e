"""Subtitles for an aligned text: its own cues at their right times, or else new ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from latticework._types import Seconds
from latticework.corpus.captions import Caption, Dialect
from latticework.corpus.script import Script, words_of
from latticework.decoder.alignment.result import AlignedText, AlignedWord
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript
from latticework.service.formats import subtitles

_MAX_CARRIED = 3  # unspoken words in a row that are still shown, with a neighbour
_WORD_SECONDS = 0.3
_MIN_SECONDS = 0.05


def aligned_subtitles(script: Script, aligned: AlignedText, dialect: Dialect) -> str:
    if not script.captions:
        segment = Segment(0, aligned.duration, tuple(_shown(aligned.words)))
        return subtitles.transcript_subtitles(Transcript((segment,), aligned.duration), dialect)
    captions = retimed(script.captions, aligned)
    if dialect != script.dialect:
        captions = [subtitles.caption(c.start, c.end, c.text, dialect) for c in captions]
    return subtitles.written(captions, dialect)


def retimed(captions: Sequence[Caption], aligned: AlignedText) -> list[Caption]:
    """A cue with no spoken word, such as `[music]`, moves as those around it do."""
    words, spans = iter(aligned.words), {}
    for number, caption in enumerate(captions):
        own = [w for w in islice(words, len(words_of(caption.text))) if _has_letters(w)]
        if span := _span(own, aligned):
            spans[number] = span
    if not spans:
        return list(captions)
    known = np.array(list(spans))
    shifts = [start - captions[number].start for number, (start, _) in spans.items()]
    moved = np.interp(np.arange(len(captions)), known, shifts).tolist()
    limits = [*(start for start, _ in spans.values()), aligned.duration]
    found, earliest = [], 0.0
    for number, caption in enumerate(captions):
        limit = limits[int(np.searchsorted(known, number, side="right"))]
        length = caption.end - caption.start
        if number in spans:
            start, earliest = spans[number]
            end = max(earliest, min(start + min(length, subtitles.MIN_SECONDS), limit))
        else:
            start = max(earliest, min(caption.start + moved[number], limit - length))
            end, earliest = min(start + length, limit), start
        found.append(replace(caption, start=start, end=max(end, start + _MIN_SECONDS)))
    return found


def _span(words: Sequence[AlignedWord], aligned: AlignedText) -> tuple[Seconds, Seconds] | None:
    """Unspoken words at a cue's edge stand for the speech of a gap that touches it."""
    placed = [(n, word) for n, w in enumerate(words) if (word := _timed(w))]
    if not placed:
        return None
    (lead, first), (last_place, last) = placed[0], placed[-1]
    start, end, trail = first.start, last.end, len(words) - 1 - last_place
    for gap in aligned.gaps if lead or trail else ():
        half = (gap.end - gap.start) / 2
        if 0 <= first.start - gap.end < _WORD_SECONDS:
            start -= min(lead * _WORD_SECONDS, half)
        if 0 <= gap.start - last.end < _WORD_SECONDS:
            end += min(trail * _WORD_SECONDS, half)
    return start, end


def _shown(words: Sequence[AlignedWord]) -> list[Word]:
    shown, waiting = list[Word](), list[str]()
    for spoken, run in groupby(words, lambda word: word.start is not None):
        own = list(run)
        if spoken:
            first, *others = filter(None, map(_timed, own))
            shown += [replace(first, word=" ".join([*waiting, first.word])), *others]
        waiting = [] if spoken or len(own) > _MAX_CARRIED else [word.word for word in own]
        if shown and waiting and (shown[-1].word[-1].isalnum() or not _has_letters(own[-1])):
            shown[-1], waiting = replace(shown[-1], word=" ".join([shown[-1].word, *waiting])), []
    if shown and waiting:
        shown[-1] = replace(shown[-1], word=" ".join([shown[-1].word, *waiting]))
    return shown


def _timed(word: AlignedWord) -> Word | None:
    if word.start is None or word.end is None:
        return None
    return Word(word.word, word.start, word.end, word.confidence or 0)


def _has_letters(word: AlignedWord) -> bool:
    return word.start is not None or any(map(str.isalnum, word.word))
