"""`latticework import`: model folders made from other toolkits' models."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands import flags
from latticework.service.commands.import_mfa import mfa as mfa

_log = logging.getLogger(__name__)


def kaldi(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of final.mdl, or a Vosk model.")
    ],
    out: flags.ModelOut,
    graph: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="HCLG.fst or HCLr.fst.  [default: the one in DIR or just below it]"
        ),
    ] = None,
    words: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: words.txt beside the graph]")
    ] = None,
    lang: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The lang folder, to align and to build graphs."),
    ] = None,
    lexicon: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="[default: the one in the lang or graph folder]"),
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Build the graph from this ARPA language model."),
    ] = None,
    mfcc_config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="For a chain model, mfcc_hires.conf.  [default: the recipe's conf/mfcc.conf]",
        ),
    ] = None,
    features_only: Annotated[
        bool, typer.Option("--features-only", help="Take feature archives, and never audio.")
    ] = False,
    force: flags.Force = False,
    ivectors: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of final.ie.  [default: the recipe's]"),
    ] = None,
) -> None:
    """Make a model folder of a Kaldi GMM or chain model, and its graph."""
    from latticework.importers.kaldi.systems import import_kaldi

    import_kaldi(
        folder,
        out,
        graph=graph,
        words=words,
        lang=lang,
        lexicon=lexicon,
        lm=lm,
        mfcc_config=mfcc_config,
        features_only=features_only,
        force=force,
        ivectors=ivectors,
    )
    _log.info("Done. Try it with: latticework transcribe INPUT --model %s", out)
