"""Subtitles for an aligned text: its original cues with corrected times, or else new cues."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from latticework._types import Seconds
from latticework.corpus.captions import Caption, Dialect
from latticework.corpus.script import Script
from latticework.decoder.alignment.result import AlignedText, AlignedWord
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript
from latticework.service.formats import subtitles
from latticework.service.formats.subtitles import WrittenWord

_MAX_CARRIED = 3  # up to this many unspoken words in a row are shown with a spoken neighbour
_WORD_SECONDS = 0.3
_MIN_SECONDS = 0.05


def aligned_subtitles(script: Script, aligned: AlignedText, dialect: Dialect) -> str:
    """Return SRT or WebVTT for a script, keeping its cues and their markup where it has them."""
    if not script.captions:
        segment = Segment(0, aligned.duration, tuple(_displayed_words(script, aligned)))
        transcript = Transcript((segment,), aligned.duration)
        return subtitles.transcript_subtitles(transcript, dialect, by_clause=False)
    captions = retime(script, aligned)
    if dialect != script.dialect:
        pairs = zip(captions, _cue_turns(script, aligned), strict=True)
        captions = [subtitles.caption_of_turns(c.start, c.end, t, dialect) for c, t in pairs]
    return subtitles.format_captions(captions, dialect)


def _cue_turns(script: Script, aligned: AlignedText) -> Iterator[list[tuple[str | None, str]]]:
    """Yield each cue's plain text without its labels, as (speaker, text) for each speaker."""
    starts = script.starts()
    for caption, indices in zip(script.captions, script.cue_words(), strict=True):
        turns = []
        for (speaker, is_label), run in groupby(
            indices, lambda n: (aligned.words[n].speaker, n in aligned.labels)
        ):
            places = list(run)
            end = starts[places[-1]] + len(script.words[places[-1]])
            if not is_label:
                turns.append((speaker, script.text[starts[places[0]] : end]))
        yield turns if any(speaker for speaker, _ in turns) else [(None, caption.text)]


def retime(script: Script, aligned: AlignedText) -> list[Caption]:
    """Move each cue to the time at which its words are spoken.

    A cue with no spoken word, such as `[music]`, is shifted as those around it are.
    """
    captions, spans = script.captions, {}
    for number, indices in enumerate(script.cue_words()):
        words = (aligned.words[n] for n in indices if n not in aligned.labels)
        if span := _span(list(filter(_is_word, words)), aligned):
            spans[number] = span
    if not spans:
        return list(captions)
    known = np.array(list(spans))
    shifts = [start - captions[number].start for number, (start, _) in spans.items()]
    offsets = np.interp(np.arange(len(captions)), known, shifts).tolist()
    limits = [*(start for start, _ in spans.values()), aligned.duration]
    result, earliest = [], 0.0
    for number, caption in enumerate(captions):
        limit = limits[int(np.searchsorted(known, number, side="right"))]
        length = caption.end - caption.start
        if number in spans:
            start, earliest = spans[number]
            end = max(earliest, min(start + min(length, subtitles.MIN_SECONDS), limit))
        else:
            start = max(earliest, min(caption.start + offsets[number], limit - length))
            end, earliest = min(start + length, limit), start
        result.append(replace(caption, start=start, end=max(end, start + _MIN_SECONDS)))
    return result


def _span(words: Sequence[AlignedWord], aligned: AlignedText) -> tuple[Seconds, Seconds] | None:
    """Return the start and end of a cue's speech, or None if none of its words was aligned.

    Unaligned words at the cue's edge are taken to be spoken in an adjacent gap, if there is one, so
    the span extends into that gap.
    """
    placed = [(n, word) for n, w in enumerate(words) if (word := _timed_word(w))]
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


def _displayed_words(script: Script, aligned: AlignedText) -> Iterator[WrittenWord]:
    """Yield the words to show, each with its speaker, and without the labels."""
    pairs = enumerate(zip(aligned.words, script.spaced(), strict=True))
    words = (
        replace(w, word=" " * gap + w.word) for n, (w, gap) in pairs if n not in aligned.labels
    )
    for speaker, turn in groupby(words, lambda word: word.speaker):
        for word in _with_unspoken(list(turn)):
            times = word.start, word.end, word.confidence
            yield WrittenWord(word.word.strip(), *times, speaker, spaced=word.word[0] == " ")


def _with_unspoken(words: Sequence[AlignedWord]) -> list[Word]:
    """Return the spoken words, with short runs of unspoken ones joined to a neighbour.

    Each word's text includes any space before it.
    """
    shown, waiting = list[Word](), ""
    for spoken, run in groupby(words, lambda word: word.start is not None):
        members = list(run)
        if spoken:
            first, *others = filter(None, map(_timed_word, members))
            shown += [replace(first, word=waiting + first.word), *others]
        waiting = "" if spoken else "".join(word.word for word in members)
        if len(members) > _MAX_CARRIED:
            waiting = " " * (" " in waiting)
        elif shown and waiting and (shown[-1].word[-1].isalnum() or not _is_word(members[-1])):
            shown[-1], waiting = replace(shown[-1], word=shown[-1].word + waiting), ""
    if shown and waiting:
        shown[-1] = replace(shown[-1], word=shown[-1].word + waiting)
    return shown


def _timed_word(word: AlignedWord) -> Word | None:
    """Convert an aligned word to a `Word`, or return None if it was not spoken."""
    if word.start is None or word.end is None:
        return None
    return Word(word.word, word.start, word.end, word.confidence or 0)


def _is_word(word: AlignedWord) -> bool:
    """Return whether a token is a word rather than punctuation: it was spoken, or has letters."""
    return word.start is not None or any(map(str.isalnum, word.word))
