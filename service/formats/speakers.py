"""Groups a transcript's words by speaker, and writes the speakers' names."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript


class SpeakerRun(NamedTuple):
    """Consecutive words of one speaker, in one channel."""

    channel: int | None
    speaker: str | None
    words: list[Word]


def has_speakers(transcript: Transcript) -> bool:
    """Return whether a transcript says who spoke."""
    return bool(transcript.turns) or any(run.speaker for run in speaker_runs(transcript.segments))


def speaker_runs(segments: Iterable[Segment]) -> Iterator[SpeakerRun]:
    """Yield the segments' words, cut wherever the speaker or the channel changes."""
    spoken = ((s.channel, w.speaker or s.speaker, w) for s in segments for w in s.words)
    for (channel, speaker), run in groupby(spoken, lambda item: item[:2]):
        yield SpeakerRun(channel, speaker, [word for _, _, word in run])


def one_line(name: str) -> str:
    """Return a name with single spaces in place of its line breaks and other whitespace."""
    return " ".join(name.replace("\0", " ").split())


def line_label(channel: int | None, speaker: str | None) -> str:
    """Return what precedes a run's words in plain text, such as `[2] Anna: `. It may be empty."""
    number = "" if channel is None else f"[{channel + 1}] "
    return f"{number}{one_line(speaker)}: " if speaker else number
