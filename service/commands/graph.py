from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands.options import Bigrams, Force, ModelName, ModelOut


def build(
    out: ModelOut,
    model: ModelName = "en-us",
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pronunciations, in place of the model's.")
    ] = None,
    lm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An n-gram model, in place of the model's.")
    ] = None,
    bigrams: Bigrams = None,
    skip_unknown_phones: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-phones", help="Drop entries with phones that the model lacks."
        ),
    ] = False,
    force: Force = False,
) -> None:
    """Compile HCLG, and write a complete model folder. Prints each stage's size and time."""
    from latticework.graphs.assembly import build_graph

    stages = build_graph(
        model,
        out,
        lexicon=lexicon,
        lm=lm,
        bigrams=bigrams,
        skip_unknown_phones=skip_unknown_phones,
        force=force,
    )
    print(f"{'stage':<22}{'states':>12}{'arcs':>12}{'seconds':>9}")
    for stage in stages:
        print(f"{stage.name:<22}{stage.states:>12,}{stage.arcs:>12,}{stage.seconds:>9.1f}")
