"""Aligns recordings that share their speakers with their exact texts, and assembles the results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from tempfile import SpooledTemporaryFile

import numpy as np

from latticework._types import Floats
from latticework.corpus.script import Script
from latticework.decoder.alignment.exact.passages import ExactMethod, NewMethod, Passage
from latticework.decoder.alignment.exact.spools import IN_MEMORY, SpooledAudio, spool_audio
from latticework.decoder.alignment.result import AlignedText, AlignedUtterance
from latticework.decoder.alignment.speakers import attributed_words, searched_words
from latticework.decoder.options import Options
from latticework.decoder.speaker import rate_warnings
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import Recording


class ExactBatch:
    """Recordings of one speaker, or of speakers whom their TextGrids name."""

    def __init__(self, method: ExactMethod, rate: int, options: Options) -> None:
        self._method, self._rate, self._options = method, rate, options
        self._added: list[tuple[Script, Sequence[Passage], AlignedText] | InputError] = []

    @contextmanager
    def next_item(self) -> Iterator[None]:
        """Let an `InputError` in opening or adding one recording stand as its result."""
        try:
            yield
        except InputError as error:
            self._added.append(error.with_traceback(None))

    def add(self, recording: Recording, script: Script) -> None:
        """Read a recording, and keep what the method needs of it."""
        script.check_has_words()
        with SpooledTemporaryFile(IN_MEMORY) as file:
            audio = spool_audio(file, self._blocks(recording), self._rate)
            passages = list(_passages(script, audio, recording.name))
            unknown = self._method.add(script, [p for p in passages if not p.error])
        warnings = recording.warnings + rate_warnings(recording.rate, self._rate)
        known = AlignedText((), (), recording.seconds_read, warnings, unknown_words=unknown)
        self._added.append((script, passages, known))

    def finish(self) -> list[AlignedText | InputError]:
        """Return the result or the error of each recording."""
        self._method.finish()
        return [x if isinstance(x, InputError) else _result(*x) for x in self._added]

    def _blocks(self, recording: Recording) -> Iterator[Floats]:
        for block in recording.blocks(self._rate):
            self._options.check_cancelled()
            yield block


@contextmanager
def open_batch(method: NewMethod, rate: int, options: Options) -> Iterator[ExactBatch]:
    """Open an empty batch for a model of this sample rate."""
    with SpooledTemporaryFile(IN_MEMORY) as spool:
        yield ExactBatch(method(spool, options), rate, options)


def _passages(script: Script, audio: SpooledAudio, name: str) -> Iterator[Passage]:
    """Yield a passage for each interval of a script, or one for all of it."""
    if not script.intervals:
        yield Passage(name, audio, searched_words(script))
    for start, end, speaker, words in script.intervals:
        part = audio.part(*(round(np.clip(t, 0, 1e9) * audio.rate) for t in (start, end)))
        whose = f" of '{speaker[:40]}'" if speaker else ""
        passage = Passage(f"{name}, from {start:g} to {end:g} s{whose}", part, words, speaker)
        if start >= audio.seconds():
            passage.error = AudioError(
                f"{passage.name}: is past the audio's end at {audio.seconds():.2f} s. Check that "
                f"{script.name} is for this recording."
            )
        yield passage


def _result(
    script: Script, passages: Sequence[Passage], known: AlignedText
) -> AlignedText | InputError:
    """Complete what is `known` of a recording with its passages. It fails only if they all do."""
    if not (aligned := [passage for passage in passages if passage.scores and not passage.error]):
        errors = (passage.error for passage in passages if passage.error)
        return next(
            errors, InputError(f"{script.name}: has no words. Give the text that is spoken.")
        )
    words, labels = attributed_words(script, {n: w for p in aligned for n, w in p.words.items()})
    utterances = []
    for passage in passages if script.intervals else ():
        start, end = (x / passage.audio.rate for x in (passage.audio.start, passage.audio.end))
        score = None if passage.error or not passage.scores else _mean(passage.scores)
        error = str(passage.error) if passage.error else None
        utterances.append(AlignedUtterance(start, end, passage.speaker, score, error))
    return replace(
        known,
        words=words,
        warnings=(*known.warnings, *(w for passage in aligned for w in passage.warnings)),
        labels=labels,
        score=_mean([score for passage in aligned for score in passage.scores]),
        utterances=tuple(utterances),
    )


def _mean(scores: Sequence[tuple[float, int]]) -> float:
    return sum(score * weight for score, weight in scores) / sum(weight for _, weight in scores)
