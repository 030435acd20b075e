"""Builds the tree of commands from the modules in commands/."""

from importlib import import_module
from typing import Annotated

import typer

# Each is the function of that name, in the module of that name in commands/.
_COMMANDS = "transcribe listen align index search rescore train segment adapt compare score serve"
# For each group: its module in commands/, its summary, and its commands.
_GROUPS = {
    "graph": ("graph", "Decoding graphs.", "build info draw export"),
    "lattice": (
        "lattice",
        "Lattices in any format.",
        "info convert prune nbest consensus oracle draw search",
    ),
    "import": ("importing", "Other toolkits' models.", "kaldi mfa"),
    "lm": ("lm", "Language models.", "train prune mix perplexity"),
}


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


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def app_for(first_argument: str | None) -> typer.Typer:
    """Build the command line, with only the command that `first_argument` names if it names one.

    Building the other commands would slow the start.
    """
    app = _group("A WFST speech decoder and lattice rescorer.")
    names = [*_COMMANDS.split(), *_GROUPS]
    app.callback()(_options)
    for name in [first_argument] if first_argument in names else names:
        module_name, summary, members = _GROUPS.get(name, (name, "", name))
        module, parent = import_module(f"latticework.service.commands.{module_name}"), app
        if summary:
            app.add_typer(parent := _group(summary), name=name)
        for member in members.split():
            parent.command()(getattr(module, member))
    return app
