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
    exact: Annotated[
        bool,
        typer.Option("--exact", help="The text is what was said: time and score every word."),
    ] = False,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pronunciations to add to the model's.")
    ] = None,
    skip_unknown_phones: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-phones", help="Drop entries with phones that the model lacks."
        ),
    ] = False,
    speakers: Annotated[
        flags.SpeakerRule | None,
        typer.Option(
            help="With --exact, which recordings are adapted together: those of one speaker of a "
            "corpus, those in one folder, all, or none. A folder of audio is a corpus whose "
            "speakers are its folders.  [default: corpus]"
        ),
    ] = None,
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

    With --exact, every word gets times and a score, and speakers are adapted to.
    With --out, the same command goes on from where it was stopped.
    """
    from latticework.decoder.alignment.pronunciations import read_added_lexicon
    from latticework.models.model import Model
    from latticework.service.jobs import exact_alignment
    from latticework.service.jobs.alignment import AlignmentWriter, run_alignment
    from latticework.service.jobs.inputs import find_recordings
    from latticework.service.jobs.job import file_digest
    from latticework.service.jobs.outputs import Outputs

    if speakers and not exact:
        raise typer.BadParameter("it needs --exact.", param_hint="--speakers")
    recordings = [replace(u, track=track) for u in find_recordings(audio, text, allow_pipes)]
    if FORMATS[format].one_recording and len(recordings) > 1 and out is None:
        flags.refuse_several(format)
    work = AlignmentWriter(format, out and out.absolute())
    paths = list(map(work.path, recordings))
    if exact and work.out:
        suffix = FORMATS[format].suffix
        paths = [*exact_alignment.mirrored_paths(recordings, Path(audio), work.out, suffix)]
    for source, path in zip((recording.text for recording in recordings), paths, strict=True):
        if source and path and path.exists() and path.samefile(source):
            raise typer.BadParameter(f"it would replace {source}.", param_hint="--out")
    loaded = Model(model, language=language)
    added = read_added_lexicon(loaded, lexicon, skip_unknown_phones) if lexicon else None
    settings = {"--format": format, "--track": track, "--lexicon": file_digest(lexicon)}
    if exact:
        planned = list(map(exact_alignment.Planned, recordings, paths))
        writer = exact_alignment.ExactWriter(loaded, language, added, format)
        exact_alignment.run_exact_alignment(
            planned,
            writer,
            speakers or "corpus",
            work.out,
            lexicon,
            settings,
            jobs,
            scheduler,
            force,
        ).exit()
    outputs = Outputs([out] if out else [], prints=out is None, planned=list(filter(None, paths)))
    run_alignment(
        recordings, loaded, language, work, outputs, settings, jobs, scheduler, force, added
    ).exit()
