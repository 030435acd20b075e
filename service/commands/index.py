"""`latticework index`: adds recordings or stored lattices to a searchable index."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from latticework.service.commands import flags

_log = logging.getLogger(__name__)


def index(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...", help="Audio files, folders, corpora or stored lattices."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The index to make, or to add to.")],
    model: flags.ModelName = "en-us",
    language: flags.SpokenLanguage = None,
    preset: flags.Preset = "balanced",
    speakers: flags.Speakers = "corpus",
    hotword: flags.Hotword = None,
    hotwords: flags.Hotwords = None,
    channels: Annotated[
        Literal["mix", "separate"], typer.Option(help="Mix the channels, or index each apart.")
    ] = "mix",
    track: flags.Track = None,
    forget_missing: Annotated[
        bool, typer.Option("--forget-missing", help="Remove the recordings whose files are gone.")
    ] = False,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    force: Annotated[
        bool, typer.Option("--force", help="Delete the index that is in DIR, and start again.")
    ] = False,
) -> None:
    """Make recordings searchable.

    Run it again to add files, or to go on from where it was stopped. Unchanged files are skipped.
    """
    from latticework import LatticeworkError, Model, Options
    from latticework._workers import Threads
    from latticework.decoder.archive import database
    from latticework.decoder.archive.sounds import shared_pronouncer
    from latticework.decoder.archive.writer import IndexWriter
    from latticework.decoder.language_codes import language_code
    from latticework.service.jobs.indexing import Indexing, find_inputs
    from latticework.service.jobs.job import model_digest
    from latticework.service.jobs.report import Report

    report = Report()
    utterances, lattices = find_inputs(inputs, report, allow_pipes)
    if not (utterances or lattices):
        report.exit()
    options = Options(
        preset=preset,
        language=language_code(language),
        channels=channels,
        track=track,
        keep_lattices=True,
        **flags.word_options(hotword, hotwords, 0, None, None, None),
    )
    if loaded := Model(model, language=language) if utterances else None:
        loaded.check_takes_audio()
    with database.writing(out, force) as connection:
        writer = IndexWriter(connection)
        if loaded and writer.adopt({"--model": model_digest(loaded)}):
            raise LatticeworkError(
                f"{out}: was made with another model. Give the same --model, choose another "
                "folder, or start again with --force."
            )
        shared_pronouncer().warm_up()
        indexing = Indexing(writer, Threads(jobs), report)
        if loaded:
            indexing.add_audio(utterances, speakers, loaded, options)
        indexing.add_lattices(lattices, options.language)
        if forget_missing:
            _log.info("Removed %d whose files are gone.", writer.forget_missing())
    added = report.successes - indexing.unchanged
    _log.info("Indexed %d; %d were there already.", added, indexing.unchanged)
    report.exit()
