"""`latticework adapt`: a speaker-adapted copy of a model."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands import flags

_log = logging.getLogger(__name__)


def adapt(
    speech: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...", help="Audio files, folders or corpora, with or without transcripts."
        ),
    ],
    out: flags.ModelOut,
    model: flags.ModelName = "en-us",
    label_with: flags.LabelWith = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    force: flags.Force = False,
) -> None:
    """Make a model for one speaker or microphone from a few minutes of speech."""
    from latticework.training.adaptation import speaker_model as adapting

    adapting.adapt(
        speech,
        out,
        model=model,
        jobs=jobs,
        allow_pipes=allow_pipes,
        force=force,
        label_with=label_with,
    )
    _log.info("Done. Try it with: latticework transcribe AUDIO --model %s", out)
