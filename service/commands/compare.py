"""`latticework compare`: a comparison of covariance kinds on held-out speech."""

import importlib.util
import logging
from pathlib import Path
from typing import Annotated

import typer

import latticework as lw
from latticework.service.commands import flags, train

_log = logging.getLogger(__name__)


def compare(
    corpus: train.Corpus,
    held_out: Annotated[
        Path | None,
        typer.Argument(
            metavar="[HELD_OUT]", help="Another corpus.  [default: some of CORPUS's speakers]"
        ),
    ] = None,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For report.txt, .json and .html.")],
    covariance: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="As for train; repeatable.  [default: every kind]"),
    ] = None,
    size: Annotated[
        float, typer.Option(help="The Gaussians of each kind, as a multiple of the search's.")
    ] = 0.4,
    hours: Annotated[
        list[float] | None, typer.Option(help="Also train on this much of CORPUS; repeatable.")
    ] = None,
    lexicon: train.Lexicon = None,
    lm: train.Lm = None,
    states: train.States = None,
    gaussians: train.Gaussians = None,
    occupancy: train.Occupancy = "viterbi",
    adapt: train.Adapt = True,
    bigrams: flags.Bigrams = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a report that is in DIR.")
    ] = False,
) -> None:
    """Train several kinds of covariance, and rescore the same held-out lattices with each."""
    from latticework._atomic import write_text
    from latticework.service.comparison_report import as_html, as_json, as_table

    kinds = list(map(train.check_covariance, covariance or ()))
    paths = [out / f"report.{suffix}" for suffix in ("txt", "json", "html")]
    if not force and any(path.exists() for path in paths):
        raise lw.InputError(
            f"{out}: already holds a report. Choose another --out, or pass --force."
        )
    if not (plots := importlib.util.find_spec("matplotlib") is not None):
        _log.warning("The page will have no plots. For those, install the extra 'plots'.")
    recipe = lw.Recipe(
        pdfs=states,
        gaussians=gaussians,
        bigrams=bigrams,
        occupancy=occupancy,
        adapt=adapt,
        augment=(),
    )
    results = lw.compare(
        corpus,
        held_out,
        out,
        kinds=kinds,
        size=size,
        hours=hours or (),
        lexicon=lexicon,
        lm=lm,
        recipe=recipe,
        jobs=jobs,
        scheduler=scheduler,
        allow_pipes=allow_pipes,
    )
    write_text(paths[0], table := as_table(results))
    write_text(paths[1], as_json(results))
    print(table, end="")
    write_text(paths[2], as_html(results, plots))
    _log.info("The plots are in %s.", paths[2])
