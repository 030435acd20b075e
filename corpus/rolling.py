"""Rolling (roll-up) captions, in which a cue shows the lines before it again, as on YouTube."""

from collections.abc import Sequence
from dataclasses import replace

from latticework.corpus.captions import Caption

_FLASH_SECONDS = 0.045  # a shorter cue only redraws the screen

_Lines = list[list[str]]


def unrolled(captions: Sequence[Caption]) -> list[Caption]:
    """Return cues that have each spoken line once. Ordinary subtitles are returned as they are.

    A cue that is not a mere redrawing always has a new last line, so what is said twice stays.
    """
    lines = [[line.split() for line in cue.text.split("\n") if line.strip()] for cue in captions]
    earlier = [[], *lines][:-1]
    echoes = [
        n > 0 and _is_echo(captions[n - 1], cue, earlier[n], lines[n])
        for n, cue in enumerate(captions)
    ]
    carried = list(map(_carried, earlier, lines))
    shown = [n for n in range(len(captions)) if lines[n] and not echoes[n]]
    rolls = sum(carried[n] > 0 and earlier[n] != lines[n] for n in shown)
    tall = sum(len(lines[n]) > 1 for n in shown)
    rolling = 2 * rolls > tall and (3 * rolls >= len(shown) or any(echoes))
    if not (rolling or any(echoes)):
        return list(captions)
    result, blocks = [], ""
    for n, cue in enumerate(captions):
        held = rolling and n > 0 and _is_held(captions[n - 1], cue, earlier[n], lines[n])
        if echoes[n] or held or not lines[n]:
            blocks += "".join(cue.before.rpartition("\n\n")[:2])
        else:
            new = _without_lines(cue, carried[n]) if rolling else cue
            result.append(replace(new, before=blocks + cue.before))
            blocks = ""
    return result


def _carried(earlier: _Lines, lines: _Lines) -> int:
    """Return how many of a cue's first lines ended the cue before it."""
    most = min(len(earlier), len(lines) - 1, 15)  # the rows of a television's screen
    return next((count for count in range(most, 0, -1) if lines[:count] == earlier[-count:]), 0)


def _is_echo(before: Caption, cue: Caption, earlier: _Lines, lines: _Lines) -> bool:
    """Return whether a cue repeats the end of the one before, too briefly for anyone to speak."""
    brief = cue.end - cue.start < _FLASH_SECONDS <= before.end - before.start
    return brief and lines == earlier[-len(lines) :] != []


def _is_held(before: Caption, cue: Caption, earlier: _Lines, lines: _Lines) -> bool:
    """Return whether a cue only keeps the last lines on the screen, while the top one leaves."""
    follows = cue.start - before.end < _FLASH_SECONDS
    return follows and len(lines) < len(earlier) and lines == earlier[-len(lines) :]


def _without_lines(cue: Caption, count: int) -> Caption:
    """Return a cue without its first lines that have text."""
    plain, written = cue.text.split("\n"), cue.written.split("\n")
    first = [n for n, line in enumerate(plain) if line.strip()][count]
    return replace(cue, text="\n".join(plain[first:]), written="\n".join(written[first:]))
