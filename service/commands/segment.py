"""`latticework segment`: a training corpus cut from long recordings and their loose texts."""

import json
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands import flags

_log = logging.getLogger(__name__)


def segment(
    audio: flags.LongAudio,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The corpus to write.")],
    text: flags.LooseText = None,
    model: flags.ModelName = "en-us",
    language: flags.Language = None,
    word_match: Annotated[
        float, typer.Option(min=0, max=1, help="The least share of words that match the text.")
    ] = 0.4,
    phone_match: Annotated[float, typer.Option(min=0, max=1, help="The same for phones.")] = 0.5,
    word_seconds: Annotated[
        tuple[float, float], typer.Option(metavar="MIN MAX", help="The mean length of the words.")
    ] = (0.15, 0.8),
    max_seconds: Annotated[float, typer.Option(min=2, max=300, help="The longest utterance.")] = 20,
    track: flags.Track = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: flags.Restart = False,
) -> None:
    """Cut long recordings into a corpus of the utterances that match their text.

    The same command goes on from where it was stopped.
    """
    from latticework import InputError, Model
    from latticework.service.jobs.alignment import METADATA, ClipCutter, run_alignment
    from latticework.service.jobs.inputs import find_recordings
    from latticework.service.jobs.outputs import Outputs
    from latticework.training.data.selection import Selection

    if not 0 <= word_seconds[0] < word_seconds[1]:
        raise typer.BadParameter("give two rising times.", param_hint="--word-seconds")
    if audio == "-":
        raise typer.BadParameter("it is read twice, so give a file.", param_hint="AUDIO")
    inputs = [replace(u, track=track) for u in find_recordings(audio, text, allow_pipes)]
    recordings = [u for u in inputs if u.path.resolve().parent != out.resolve() / "clips"]
    selection = Selection(word_match, phone_match, word_seconds, max_seconds)
    work = ClipCutter(selection, out.absolute())
    outputs = Outputs([out, out / "clips"], out / METADATA)
    settings = {f"--{name.replace('_', '-')}": value for name, value in vars(selection).items()}
    settings["--track"] = track
    loaded = Model(model, language=language)
    report = run_alignment(
        recordings, loaded, language, work, outputs, settings, jobs, scheduler, force
    )
    seconds = _durations(out / METADATA)
    if seconds:
        _log.info("%s: %d utterances, %.2f hours.", out, len(seconds), sum(seconds) / 3600)
    elif not report.failures:
        raise InputError("No utterance was kept. Lower --word-match and --phone-match.")
    report.exit()


def _durations(manifest: Path) -> list[float]:
    """Return each row's seconds, or 0 if an edit has removed them."""
    seconds = []
    with manifest.open("rb") as rows:
        for row in filter(bytes.strip, rows):
            seconds.append(0.0)
            with suppress(ValueError, LookupError, TypeError):
                seconds[-1] = float(json.loads(row)["duration"])
    return seconds
