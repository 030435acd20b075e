"""Cuts an aligned recording into utterances, and keeps those that are fit to train on.

The measures are those of the MGB Challenge (Bell and others 2015).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from latticework._types import Seconds
from latticework.corpus.script import Script
from latticework.corpus.utterance import Utterance
from latticework.decoder.alignment.aligner import TextAligner
from latticework.decoder.alignment.result import AlignedText
from latticework.decoder.recognizer import Recognizer
from latticework.decoder.scoring.word_errors import word_errors
from latticework.errors import InputError
from latticework.training.data.voting import is_loose, vote

_MARGIN, _LONG_PAUSE, _MIN_PAUSE, _MIN_SECONDS = 0.5, 1.0, 0.2, 1.0
_TARGET_SECONDS = 10.0  # a longer utterance is split if it has a pause
_MAX_EDIT_WORDS = 8  # a longer gap or unspoken passage is left out of every utterance


@dataclass(frozen=True)
class Selection:
    """The thresholds that an excerpt must meet to be kept for training."""

    word_match: float = 0.4
    phone_match: float = 0.5
    """The least word and phone match: one minus the text's error rate against the hypothesis."""
    word_seconds: tuple[Seconds, Seconds] = (0.15, 0.8)
    """The allowed range of the average word duration."""
    max_seconds: Seconds = 20.0


@dataclass(frozen=True)
class Excerpt:
    """A part of a recording that is fit to train on, with its match rates."""

    start: Seconds
    end: Seconds
    text: str
    """The hypothesis: the text's words that were spoken, and the words recognised in gaps."""
    word_match: float
    phone_match: float


@dataclass(frozen=True)
class _Unit:
    """One aligned word, or one gap: speech that the text lacks."""

    start: Seconds
    end: Seconds
    hypothesis: list[str]
    written: list[str]
    """The text's words for it, after any unspoken ones that come just before."""
    long: bool = False
    """Whether it is a gap with no words or too many, which no utterance may include."""


def script_of(recording: Utterance, timed: bool = False) -> Script:
    """Return the text that a corpus gives a recording. `timed` is as for `Script.of`."""
    if recording.text is None and not recording.words:
        raise InputError(
            f"{recording.path}: has no text. Put a .txt, .srt, .vtt or .TextGrid file of the same "
            "name beside it."
        )
    words = " ".join(recording.words or ())
    return Script.of(recording.text or words, f"the text of '{recording.id}'", timed)


def align_recording(aligner: TextAligner, recording: Utterance) -> tuple[Script, AlignedText]:
    """Align a recording with its text, and return both the script and the alignment."""
    script = script_of(recording)
    audio, name = recording.source(aligner.model.manifest.frontend.sample_rate)
    return script, aligner.align(audio, script, name=name, track=recording.track)


def select_excerpts(
    aligner: TextAligner, recording: Utterance, selection: Selection
) -> tuple[list[Excerpt], tuple[str, ...]]:
    """Return the parts of a recording that meet the thresholds, and the aligner's warnings.

    The recording is aligned and cut at pauses. An inexact text is first corrected by a vote with
    the recogniser.
    """
    _, result = align_recording(aligner, recording)
    spoken = (word for number, word in enumerate(result.words) if number not in result.labels)
    result = replace(result, words=tuple(spoken), labels=frozenset())
    # Without phones there is no fit to vote on, and the gaps hold a full hypothesis already.
    if is_loose(result) and any(word.phones for word in result.words):
        audio, name = recording.source(aligner.model.manifest.frontend.sample_rate)
        heard = Recognizer(aligner.model).transcribe(audio, name=name, track=recording.track)
        result = vote(result, heard.words)
    units, accepted = _units(result, aligner), []
    ends = [0.0, *(unit.end for unit in units)]
    starts = [*(unit.start for unit in units), result.duration]
    for first, end in _utterance_ranges(units, selection.max_seconds - 2 * _MARGIN):
        span = units[first:end]
        hypothesis = [word for unit in span for word in unit.hypothesis]
        written = [word for unit in span for word in unit.written]
        phones = ([p for w in words for p in aligner._phones(w)] for words in (hypothesis, written))
        word_match, phone_match = _match_rate(hypothesis, written), _match_rate(*phones)
        shortest, longest = selection.word_seconds
        seconds = sum(unit.end - unit.start for unit in span)
        if (
            word_match >= selection.word_match
            and phone_match >= selection.phone_match
            and shortest <= seconds / len(hypothesis) <= longest
        ):
            start = max(span[0].start - _MARGIN, (ends[first] + span[0].start) / 2)
            stop = min(span[-1].end + _MARGIN, (span[-1].end + starts[end]) / 2)
            accepted.append(Excerpt(start, stop, " ".join(hypothesis), word_match, phone_match))
    return accepted, result.warnings


def _match_rate(hypothesis: list[str], written: list[str]) -> float:
    return max(0.0, 1 - word_errors([(hypothesis, written)]).rate)


def _units(result: AlignedText, aligner: TextAligner) -> list[_Unit]:
    units, unspoken = [], list[str]()
    for word in result.words:
        if word.start is None or word.end is None:
            unspoken += aligner._reading(word.word)
        else:
            spoken = word.spoken.split()
            lead = unspoken if len(unspoken) <= _MAX_EDIT_WORDS else []
            units.append(_Unit(word.start, word.end, spoken, [*lead, *spoken]))
            unspoken = []
    for gap in result.gaps:
        words = gap.heard.split()
        units.append(_Unit(gap.start, gap.end, words, [], not 0 < len(words) <= _MAX_EDIT_WORDS))
    return sorted(units, key=lambda unit: unit.start)


def _utterance_ranges(units: Sequence[_Unit], longest: Seconds) -> Iterator[tuple[int, int]]:
    """Yield the ranges of units that make utterances of a usable length.

    A range that is too long is split at its longest pause; ties go to the one nearest the middle.
    """
    pauses = [0.0, *(b.start - a.end for a, b in pairwise(units))]
    breaks = (a.long or b.long or b.start - a.end > _LONG_PAUSE for a, b in pairwise(units))
    cuts = [n for n, is_break in enumerate(breaks, 1) if is_break]
    pending = [(a, b) for a, b in pairwise([0, *cuts, len(units)]) if a < b][::-1]
    while pending:
        first, end = pending.pop()
        seconds, count = units[end - 1].end - units[first].start, end - first
        inner = range(first + max(1, count // 8), end - count // 8)
        cut = max(inner, key=lambda n: (pauses[n], -abs(2 * n - first - end)), default=0)
        if cut and (seconds > longest or (seconds > _TARGET_SECONDS and pauses[cut] >= _MIN_PAUSE)):
            pending += [(cut, end), (first, cut)]
        elif _MIN_SECONDS <= seconds <= longest and not units[first].long:
            yield first, end
