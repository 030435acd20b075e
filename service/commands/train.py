import logging
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands.options import (
    AllowPipes,
    Bigrams,
    Force,
    Jobs,
    ModelOut,
    Scheduler,
)

_log = logging.getLogger(__name__)


class Covariance(StrEnum):
    diagonal = "diagonal"
    full = "full"


def train(
    corpus: Annotated[
        Path,
        typer.Argument(
            metavar="CORPUS",
            help="A LibriSpeech tree, a Kaldi data folder, a Sphinx transcription file, or a "
            "folder of audio with .txt or .lab files.",
        ),
    ],
    out: ModelOut,
    lexicon: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Pronunciations.  [default: the words' letters]"),
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An n-gram model.  [default: from the transcripts]"),
    ] = None,
    covariance: Annotated[
        Covariance, typer.Option(help="'full' adds a model for acoustic rescoring.")
    ] = Covariance.full,
    states: Annotated[
        int | None, typer.Option(min=1, help="Tied states.  [default: by the hours of speech]")
    ] = None,
    gaussians: Annotated[
        int | None, typer.Option(min=1, help="Gaussians.  [default: by the hours of speech]")
    ] = None,
    bigrams: Bigrams = None,
    allow_pipes: AllowPipes = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Train a recogniser. If it is stopped, the same command goes on from there."""
    from latticework.training import recipe

    settings = recipe.Recipe(covariance.value, pdfs=states, gaussians=gaussians, bigrams=bigrams)
    recipe.train(
        corpus,
        out,
        lexicon=lexicon,
        lm=lm,
        recipe=settings,
        jobs=jobs,
        scheduler=scheduler,
        allow_pipes=allow_pipes,
        force=force,
    )
    _log.info("Done. Try it with: latticework transcribe AUDIO --model %s", out)
