"""`latticework lattice`: tools for lattices in any format.

Each command hands its flags to `LatticeReader` through `context.params`, so most of its parameters
are not named in its body.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from latticework.service.commands.flags import (
    AllowPipes,
    FrameShift,
    Lattices,
    LmWeight,
    Picture,
    WordPenalty,
    Words,
)


class Format(StrEnum):
    latticework = "latticework"
    slf = "slf"
    slf_nodes = "slf-nodes"
    openfst = "openfst"
    kaldi = "kaldi"
    kaldi_text = "kaldi-text"
    kaldi_lattice = "kaldi-lattice"
    kaldi_lattice_text = "kaldi-lattice-text"


Out = Annotated[
    Path, typer.Option(metavar="PATH", help="A folder; or an archive; or a file for one lattice.")
]
OutFormat = Annotated[Format | None, typer.Option(help="[default: by the name of --out]")]
Script = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write an .scp table for the archive.")
]


def info(
    context: typer.Context,
    lattices: Lattices,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Print each lattice's format, size, weights and best cost."""
    from latticework.service.lattice_tools import INFO_HEADER, LatticeReader, print_info

    print(INFO_HEADER)
    reader = LatticeReader(context.params)
    reader.for_each(lambda file: print_info(file, reader.kind)).exit()


def convert(
    context: typer.Context,
    lattices: Lattices,
    out: Out,
    format: OutFormat = None,
    scp: Script = None,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Write lattices in another format, and say what that format cannot keep."""
    from latticework.service.lattice_tools import LatticeReader

    LatticeReader(context.params).write(out, format.value if format else None, scp).exit()


def prune(
    context: typer.Context,
    lattices: Lattices,
    out: Out,
    beam: Annotated[float, typer.Option(min=0, help="In units of language cost.")] = 4,
    format: OutFormat = None,
    scp: Script = None,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Keep only the arcs on paths within the beam of the best."""
    from latticework.service.lattice_tools import LatticeReader

    LatticeReader(context.params).write(out, format.value if format else None, scp, beam).exit()


def nbest(
    context: typer.Context,
    lattices: Lattices,
    count: Annotated[int, typer.Option("-n", "--count", min=1, max=10_000, help="How many.")] = 10,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Print the best distinct word sequences: id, rank, cost and words, between tabs."""
    from latticework.service.lattice_tools import LatticeReader, print_nbest

    LatticeReader(context.params).for_each(lambda file: print_nbest(file, count)).exit()


def consensus(
    context: typer.Context,
    lattices: Lattices,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Print confusion networks: id, then [ word probability … ] for each place; <eps> is none."""
    from latticework.service.lattice_tools import LatticeReader, print_consensus

    LatticeReader(context.params).for_each(print_consensus).exit()


def oracle(
    context: typer.Context,
    lattices: Lattices,
    reference: Annotated[Path, typer.Option(metavar="FILE", help="Transcripts, or a corpus.")],
    words: Words = None,
    allow_pipes: AllowPipes = False,
) -> None:
    """Print the fewest word errors of any path: id, errors and words, and then the rate."""
    from latticework.service.lattice_tools import LatticeReader, print_oracle

    print_oracle(LatticeReader(context.params), reference).exit()


def draw(
    context: typer.Context,
    lattices: Lattices,
    out: Picture = None,
    key: Annotated[
        str | None, typer.Option("--id", help="The lattice to draw.  [default: the first]")
    ] = None,
    beam: Annotated[float, typer.Option(min=0, help="Prune it first; inf keeps it all.")] = 6,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Draw a lattice, with its times, posteriors and best path."""
    from latticework.decoder.formats.foreign import join_segments
    from latticework.service.drawing import lattice_dot, show
    from latticework.service.lattice_tools import LatticeReader

    show(lattice_dot(join_segments(LatticeReader(context.params).find(key)).pruned(beam)), out)


def search(
    context: typer.Context,
    lattices: Lattices,
    keyword: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A word or phrase; repeatable.")
    ] = None,
    keywords: Annotated[
        Path | None, typer.Option(metavar="FILE", help="More of them, one a line.")
    ] = None,
    threshold: Annotated[float, typer.Option(min=0, max=1, help="The least posterior.")] = 0.01,
    words: Words = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    frame_shift: FrameShift = 0.01,
    allow_pipes: AllowPipes = False,
) -> None:
    """Find keywords: id, keyword, start, end and posterior, between tabs."""
    from latticework.decoder.phrases import read_phrases
    from latticework.service.lattice_tools import LatticeReader, print_hits

    phrases = [" ".join(phrase.split()) for phrase in (*(keyword or ()), *read_phrases(keywords))]
    if not any(phrases):
        raise typer.BadParameter("give at least one.", param_hint="--keyword")
    LatticeReader(context.params).for_each(lambda file: print_hits(file, phrases, threshold)).exit()
