"""`latticework import mfa`: a model folder made from the Montreal Forced Aligner's models."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands import flags

_log = logging.getLogger(__name__)


def mfa(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="The acoustic model's .zip, or its folder.")
    ],
    dictionary: Annotated[
        Path,
        typer.Option(
            "--dictionary", "--lexicon", metavar="FILE", help="The pronunciation dictionary."
        ),
    ],
    out: flags.ModelOut,
    g2p: Annotated[
        Path | None,
        typer.Option("--g2p", metavar="FILE", help="A G2P model's .zip, to pronounce other words."),
    ] = None,
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An ARPA language model, to transcribe.")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Make a model folder of a Montreal Forced Aligner model."""
    from latticework.importers.mfa.acoustic_model import import_mfa

    import_mfa(model, out, dictionary=dictionary, g2p=g2p, lm=lm, force=force)
    _log.info("Done. Try it with: latticework align CORPUS --exact --model %s --out DIR", out)
