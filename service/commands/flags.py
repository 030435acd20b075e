"""Flags and arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

import typer

from latticework.models import settings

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
LabelWith = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|DIR",
        help="Transcribe what has no text with this model, such as openai/whisper-small.",
    ),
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
    settings.Rule | None,
    typer.Option(
        help="The likeliest sentence, or minimum Bayes risk (MBR).  [default: the model's]"
    ),
]
SpokenLanguage = Annotated[
    str | None,
    typer.Option(metavar="CODE", help="The speech's language, such as de.  [default: detect it]"),
]
Task = Annotated[
    Literal["transcribe", "translate"],  # as in decoder/options.py, which loads NumPy
    typer.Option(help="With translate, Whisper writes English for any language."),
]
Prompt = Annotated[
    str, typer.Option(metavar="TEXT", help="Text whose style and names Whisper follows.")
]
Style = Annotated[
    Literal["spoken", "written"] | None,  # as in decoder/options.py
    typer.Option(
        help="Lower-case words, or capitals, punctuation and digits.  [default: the model's]"
    ),
]
Preset = Annotated[settings.Preset, typer.Option(help="Trade time for errors.")]
Hotword = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="A word or phrase to favour, even a new one; repeatable."),
]
Hotwords = Annotated[Path | None, typer.Option(metavar="FILE", help="More of them, one a line.")]
HotwordBoost = Annotated[
    float, typer.Option(min=-20, max=20, help="Favour hotwords more, or less.")
]
Phrases = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The only phrases, one a line. Other speech gives [unk]."),
]
Classes = Annotated[
    list[str] | None,
    typer.Option(
        "--class",
        metavar="NAME=FILE",
        help="Entries that replace those of the model's class or list NAME; repeatable.",
    ),
]


def _checked_rejection(value: float | None) -> float | None:
    if value is not None and not 0 <= value < 1:
        raise typer.BadParameter("give at least 0, and less than 1.")
    return value


Rejection = Annotated[
    float | None,
    typer.Option(
        metavar="R",
        callback=_checked_rejection,
        help="Speech gives [unk] if it is less likely than this to be in the grammar; 0 never "
        "does.  [default: 0.5]",
    ),
]


def class_files(pairs: list[str] | None) -> dict[str, Path]:
    """Return the file of each `--class NAME=FILE`, or raise a usage error."""
    files = {name: path for name, _, path in (pair.partition("=") for pair in pairs or ())}
    if len(files) != len(pairs or ()) or not all([*files, *files.values()]):
        raise typer.BadParameter("give each as NAME=FILE, with its own name.", param_hint="--class")
    return {name: Path(path) for name, path in files.items()}


def word_options(
    hotword: list[str] | None,
    hotwords: Path | None,
    hotword_boost: float,
    phrases: Path | None,
    classes: list[str] | None,
    rejection: float | None,
) -> dict[str, Any]:
    """Read the files of the flags that choose words, and return those fields of `Options`."""
    from latticework.decoder import phrases as lists

    return {
        "hotwords": [*(hotword or ()), *lists.read_phrases(hotwords, lists.MAX_WORDS)],
        "hotword_boost": hotword_boost,
        "phrases": lists.read_phrases(phrases, lists.MAX_WORDS),
        "classes": {name: lists.read_class(path) for name, path in class_files(classes).items()},
        **({} if rejection is None else {"rejection": rejection}),
    }


def check_shares(lms: list[Path] | None, shares: list[float] | None) -> None:
    """Raise a usage error if `--share` is given, but not as one positive value per `--lm`."""
    if shares and not (len(shares) == len(lms or ()) and all(share > 0 for share in shares)):
        raise typer.BadParameter("give one positive share for each --lm.", param_hint="--share")


def refuse_several(format: str) -> NoReturn:
    """Raise the usage error for printing several recordings in a format that holds only one."""
    message = f"a {format} file holds one recording, and there are more. Add --out DIR."
    raise typer.BadParameter(message, param_hint="--format")
