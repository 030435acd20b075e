"""The tree of commands."""

from typing import Annotated

import typer

from latticework.service.commands import (
    adapt,
    compare,
    graph,
    importing,
    lattice,
    lm,
    rescore,
    score,
    serve,
    train,
    transcribe,
)


def _group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("latticework"))
        raise typer.Exit


app = _group("A WFST speech decoder and lattice rescorer.")


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


for _command in (
    transcribe.transcribe,
    rescore.rescore,
    train.train,
    adapt.adapt,
    compare.compare,
    score.score,
    serve.serve,
):
    app.command()(_command)

_graph = _group("Decoding graphs.")
for _action in (graph.build, graph.info, graph.draw, graph.export):
    _graph.command()(_action)
app.add_typer(_graph, name="graph")

_lattice = _group("Lattices in any format.")
for _name in ("info", "convert", "prune", "nbest", "consensus", "oracle", "draw", "search"):
    _lattice.command()(getattr(lattice, _name))
app.add_typer(_lattice, name="lattice")

_import = _group("Other toolkits' models.")
_import.command()(importing.kaldi)
app.add_typer(_import, name="import")

_lm = _group("N-gram language models.")
for _step in (lm.train, lm.prune, lm.mix, lm.perplexity):
    _lm.command()(_step)
app.add_typer(_lm, name="lm")
