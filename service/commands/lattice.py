"""`latticework lattice`: tools for lattices in any format."""

from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from latticework.decoder.formats.names import LatticeFormat
from latticework.service.commands import flags

if TYPE_CHECKING:
    from latticework.service.lattice_tools import LatticeReader


Out = Annotated[
    Path, typer.Option(metavar="PATH", help="A folder; or an archive; or a file for one lattice.")
]
OutFormat = Annotated[LatticeFormat | None, typer.Option(help="[default: by the name of --out]")]
Script = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write an .scp table for the archive.")
]


def _open_reader(
    lattices: flags.Lattices,
    words: flags.Words = None,
    lm_weight: flags.LmWeight = None,
    word_penalty: flags.WordPenalty = None,
    frame_shift: flags.FrameShift = None,
    allow_pipes: flags.AllowPipes = False,
) -> "LatticeReader":
    """Return the reader of a command's inputs. These parameters are the commands' shared flags."""
    from latticework.decoder.formats.reading import ReadOptions
    from latticework.service.lattice_tools import LatticeReader

    options = ReadOptions(words, frame_shift, allow_pipes)
    return LatticeReader(lattices, options, lm_weight, word_penalty)


def _reads_lattices(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `_open_reader`, and pass it the reader as its first argument."""
    shared = signature(_open_reader).parameters

    @wraps(command, assigned=("__name__", "__doc__"))
    def run(**values: Any) -> None:
        command(_open_reader(**{name: values.pop(name) for name in shared}), **values)

    lattices, *options = shared.values()
    _, *specific = signature(command).parameters.values()
    run.__signature__ = Signature([lattices, *specific, *options])  # type: ignore[attr-defined]
    return run


@_reads_lattices
def info(reader: "LatticeReader") -> None:
    """Print each lattice's format, size, weights and best cost."""
    from latticework.service.lattice_tools import INFO_HEADER, print_info

    print(INFO_HEADER)
    reader.for_each(lambda file: print_info(file, reader.kind)).exit()


@_reads_lattices
def convert(
    reader: "LatticeReader",
    out: Out,
    format: OutFormat = None,
    scp: Script = None,
    force: flags.Overwrite = False,
) -> None:
    """Write lattices in another format, and say what that format cannot keep."""
    reader.write(out, format, scp, force=force).exit()


@_reads_lattices
def prune(
    reader: "LatticeReader",
    out: Out,
    beam: Annotated[float, typer.Option(min=0, help="In units of language cost.")] = 4,
    format: OutFormat = None,
    scp: Script = None,
    force: flags.Overwrite = False,
) -> None:
    """Keep only the arcs on paths within the beam of the best."""
    reader.write(out, format, scp, beam, force).exit()


@_reads_lattices
def nbest(
    reader: "LatticeReader",
    count: Annotated[int, typer.Option("-n", "--count", min=1, max=10_000, help="How many.")] = 10,
) -> None:
    """Print the best distinct word sequences: id, rank, cost and words, between tabs."""
    from latticework.service.lattice_tools import print_nbest

    reader.for_each(lambda file: print_nbest(file, count)).exit()


@_reads_lattices
def consensus(reader: "LatticeReader") -> None:
    """Print confusion networks: id, then [ word probability … ] for each place; <eps> is none."""
    from latticework.service.lattice_tools import print_consensus

    reader.for_each(print_consensus).exit()


def oracle(
    lattices: flags.Lattices,
    reference: Annotated[Path, typer.Option(metavar="FILE", help="Transcripts, or a corpus.")],
    words: flags.Words = None,
    allow_pipes: flags.AllowPipes = False,
) -> None:
    """Print the fewest word errors of any path: id, errors and words, and then the rate."""
    from latticework.service.lattice_tools import print_oracle

    print_oracle(_open_reader(lattices, words, allow_pipes=allow_pipes), reference).exit()


@_reads_lattices
def draw(
    reader: "LatticeReader",
    out: flags.Picture = None,
    key: Annotated[
        str | None, typer.Option("--id", help="The lattice to draw.  [default: the first]")
    ] = None,
    beam: Annotated[float, typer.Option(min=0, help="Prune it first; inf keeps it all.")] = 6,
    force: flags.Overwrite = False,
) -> None:
    """Draw a lattice, with its times, posteriors and best path."""
    from latticework.decoder.formats.foreign import join_segments
    from latticework.service.drawing import check_picture, lattice_dot, show

    if out and not force:
        check_picture(out, reader.files())
    show(lattice_dot(join_segments(reader.find(key)).pruned(beam)), out)


@_reads_lattices
def search(
    reader: "LatticeReader",
    keyword: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A word or phrase; repeatable.")
    ] = None,
    keywords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="More of them, one a line.")
    ] = None,
    threshold: Annotated[float, typer.Option(min=0, max=1, help="The least posterior.")] = 0.01,
) -> None:
    """Find keywords: id, keyword, start, end and posterior, between tabs."""
    from latticework.decoder.phrases import read_phrases
    from latticework.service.lattice_tools import print_hits

    phrases = [" ".join(phrase.split()) for phrase in (*(keyword or ()), *read_phrases(keywords))]
    if not any(phrases):
        raise typer.BadParameter("give at least one.", param_hint="--keyword")
    reader.for_each(lambda file: print_hits(file, phrases, threshold)).exit()
