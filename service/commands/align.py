"""`latticework align`: forced alignment of recordings with their texts."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands import flags
from latticework.service.formats.alignments import FORMATS, AlignmentFormat


def align(
    audio: flags.LongAudio,
    text: flags.LooseText = None,
    format: Annotated[
        AlignmentFormat, typer.Option(case_sensitive=False, help="How to write the times.")
    ] = "json",
    model: flags.ModelName = "en-us",
    language: flags.Language = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a file for each here, not to standard output."),
    ] = None,
    track: flags.Track = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: flags.Restart = False,
) -> None:
    """Find when each word of a text is spoken, even if the text is only roughly right.

    With --out, the same command goes on from where it was stopped.
    """
    from latticework.models.model import Model
    from latticework.service.jobs.alignment import AlignmentWriter, run_alignment
    from latticework.service.jobs.inputs import find_recordings
    from latticework.service.jobs.outputs import Outputs

    recordings = [replace(u, track=track) for u in find_recordings(audio, text, allow_pipes)]
    if FORMATS[format].one_recording and len(recordings) > 1 and out is None:
        flags.refuse_several(format)
    work = AlignmentWriter(format, out and out.absolute())
    for source, path in ((recording.text, work.path(recording)) for recording in recordings):
        if source and path and path.exists() and path.samefile(source):
            raise typer.BadParameter(f"it would replace {source}.", param_hint="--out")
    planned = list(filter(None, map(work.path, recordings)))
    outputs = Outputs([out] if out else [], prints=out is None, planned=planned)
    settings = {"--format": format, "--track": track}
    loaded = Model(model, language=language)
    run_alignment(
        recordings, loaded, language, work, outputs, settings, jobs, scheduler, force
    ).exit()
