"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

MAX_JOBS = 1024

ModelName = Annotated[
    str, typer.Option("--model", metavar="NAME|DIR", help="A bundled model, or a model folder.")
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=MAX_JOBS, help="Threads to use.  [default: every core]")
]
ModelOut = Annotated[Path, typer.Option("--out", metavar="DIR", help="The model folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a model that is already in DIR.")]
Bigrams = Annotated[
    int | None, typer.Option(min=0, help="Word pairs in the first-pass graph.  [default: 300000]")
]
