"""Flags and arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal, NoReturn

import typer

from latticework.models.settings import Rule

MAX_JOBS = 1024

ModelName = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="NAME|DIR",
        help="A bundled model, a model folder, or a Hugging Face model: Whisper, or one for CTC.",
    ),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=MAX_JOBS, help="Threads to use.  [default: every core]")
]
ModelOut = Annotated[Path, typer.Option("--out", metavar="DIR", help="The model folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a model that is already in DIR.")]
Overwrite = Annotated[
    bool, typer.Option("--force", help="Replace any file, even an input or one of your own.")
]
Bigrams = Annotated[
    int | None, typer.Option(min=0, help="Word pairs in the first-pass graph.  [default: 300000]")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler; or its scheduler file."),
]
Restart = Annotated[
    bool, typer.Option("--force", help="Replace the files that are there, and start again.")
]
AllowPipes = Annotated[
    bool, typer.Option("--allow-pipes", help="Run the commands in Kaldi's tables: 'command |'.")
]
Lattices = Annotated[
    list[str],
    typer.Argument(
        metavar="LATTICES...",
        help="Files, folders, archives or .scp tables: ours, Kaldi's, HTK's or OpenFst's.",
    ),
]
Words = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="The FSTs' word symbol table.  [default: words.txt beside them]"
    ),
]
FrameShift = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="Seconds a frame in Kaldi's lattices, over what their folder states.  [default: 0.01]",
    ),
]
LmWeight = Annotated[
    float | None,
    typer.Option(metavar="W", min=0.001, help="[default: the lattice's; 10 for Kaldi's]"),
]
WordPenalty = Annotated[float | None, typer.Option(metavar="P", help="[default: the lattice's]")]
Lms = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE|NAME",
        help="N-grams, a KenLM binary, G.fst, or a neural model such as openai-community/gpt2. "
        "Repeat it to mix.",
    ),
]
Shares = Annotated[
    list[float] | None, typer.Option(help="Once for each --lm, in order.  [default: equal]")
]
Picture = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help=".svg, .png or .pdf, by Graphviz; or DOT.  [default: print it]",
    ),
]
LongAudio = Annotated[
    str, typer.Argument(metavar="AUDIO", help="A recording, or a folder or corpus of them.")
]
LooseText = Annotated[
    Path | None,
    typer.Argument(
        metavar="[TEXT]",
        help="Plain text, SRT or VTT.  [default: the corpus's, or the file beside each recording]",
    ),
]
Track = Annotated[
    int | None,
    typer.Option(min=1, help="Which audio track to take, from 1.  [default: the file's default]"),
]
Language = Annotated[
    str | None,
    typer.Option(
        metavar="CODE",
        help="The text's language, such as de. Whisper can detect it.  [default: the model's]",
    ),
]
SpeakerRule = Literal["corpus", "folder", "one", "none"]
Speakers = Annotated[
    SpeakerRule,
    typer.Option(
        help="Which recordings are adapted together: those that a corpus gives one speaker, those "
        "in one folder, all, or none."
    ),
]
Decision = Annotated[
    Rule | None,
    typer.Option(
        help="The likeliest sentence, or minimum Bayes risk (MBR).  [default: the model's]"
    ),
]


def check_shares(lms: list[Path] | None, shares: list[float] | None) -> None:
    """Raise a usage error if `--share` is given, but not as one positive value per `--lm`."""
    if shares and not (len(shares) == len(lms or ()) and all(share > 0 for share in shares)):
        raise typer.BadParameter("give one positive share for each --lm.", param_hint="--share")


def refuse_several(format: str) -> NoReturn:
    """Raise the usage error for printing several recordings in a format that holds only one."""
    message = f"a {format} file holds one recording, and there are more. Add --out DIR."
    raise typer.BadParameter(message, param_hint="--format")
