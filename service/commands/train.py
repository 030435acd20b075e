"""`latticework train`: a recogniser trained on a corpus. `compare` shares some of its options."""

import logging
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

import latticework as lw
from latticework.service.commands import flags

_log = logging.getLogger(__name__)

# These repeat training/plan.py, which loads NumPy.
Occupancies = Literal["viterbi", "baum-welch"]
Projections = Literal["lda", "hlda", "none"]
Criteria = Literal["ml", "mmi", "boosted-mmi", "mpe"]
Acoustics = Literal["gmm", "tdnn", "ctc", "tandem", "bottleneck"]


# Typer takes a list of an enum, but not a list of a Literal.
Augmentations = StrEnum("Augmentations", ["speed", "noise", "reverb", "telephone", "none"])


Corpus = Annotated[
    Path,
    typer.Argument(
        metavar="CORPUS",
        help="A LibriSpeech tree, a Kaldi or Common Voice folder, a Sphinx transcription file, a "
        "CSV or JSON-lines manifest, or a folder of audio with .txt or .lab files.",
    ),
]
Lexicon = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Pronunciations.  [default: the words' letters]")
]
Lm = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="An n-gram model.  [default: from the transcripts]"),
]
States = Annotated[
    int | None, typer.Option(min=1, help="Tied states.  [default: by the hours of speech]")
]
Gaussians = Annotated[
    int | None,
    typer.Option(min=1, help="In the first-pass model.  [default: by the hours of speech]"),
]
Occupancy = Annotated[Occupancies, typer.Option(help="Align by the best path, or by all paths.")]
Adapt = Annotated[
    bool, typer.Option(help="Train (SAT) and recognise with an fMLLR transform for each speaker.")
]


def check_covariance(name: str) -> str:
    """Return a value of `--covariance` unchanged, or raise a usage error if it is not valid."""
    from latticework.models.acoustic.gmm.covariances.registry import find_kind

    try:
        find_kind(name)
    except lw.InputError as error:
        raise typer.BadParameter(str(error), param_hint="--covariance") from None
    return name


def train(
    corpus: Corpus,
    out: flags.ModelOut,
    lexicon: Lexicon = None,
    lm: Lm = None,
    text: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Prose for the language model; repeatable."),
    ] = None,
    acoustic: Annotated[
        Acoustics, typer.Option(help="Gaussians, a network, or Gaussians on a network's features.")
    ] = "gmm",
    epochs: Annotated[
        float | None, typer.Option(help="A network's passes over the speech.  [default: 10]")
    ] = None,
    init: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Begin with this model's network layers.")
    ] = None,
    also: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CORPUS=DIR",
            help="Another language for the same layers, and its model; repeatable.",
        ),
    ] = None,
    align_with: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|DIR",
            help="The text is loose: align it with this model first.  [default: en-us, for "
            "subtitles and recordings over five minutes]",
        ),
    ] = None,
    label_with: flags.LabelWith = None,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="Such as de. It tells how to read numbers.")
    ] = None,
    morphs: Annotated[
        bool,
        typer.Option("--morphs", help="Recognise parts of words, for a richly inflected language."),
    ] = False,
    covariance: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="Of the model that rescores: auto, spherical, diagonal, block-diagonal, tied, "
            "semi-tied, ortho-semi-tied, emllt, spam, ppca, factor, sparse-block, "
            "sparse-precision, naive-full, "
            "smoothed-full or full. Options follow a colon, as in factor:rank=3.",
        ),
    ] = "full",
    drive_search: Annotated[
        bool, typer.Option("--drive-search", help="Search with that model, and do not rescore.")
    ] = False,
    states: States = None,
    gaussians: Gaussians = None,
    occupancy: Occupancy = "viterbi",
    features: Annotated[
        str,
        typer.Option(
            metavar="<mfcc|plp|NAME|DIR>",
            help="Cepstra, or the encoder of a Whisper or wav2vec2 model, such as "
            "openai/whisper-base.",
        ),
    ] = "mfcc",
    sample_rate: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="The model's.  [default: the corpus's, up to 16000]"),
    ] = None,
    projection: Annotated[
        Projections, typer.Option(help="LDA of nine frames, HLDA of third differences, or deltas.")
    ] = "lda",
    adapt: Adapt = True,
    vtln: Annotated[
        bool, typer.Option(help="Choose a vocal tract length for each speaker.")
    ] = False,
    criterion: Annotated[
        Criteria, typer.Option(help="Of the last rounds; all but ml are discriminative.")
    ] = "boosted-mmi",
    augment: Annotated[
        list[Augmentations] | None,
        typer.Option(help="Perturbed copies of the speech; repeatable.  [default: all four]"),
    ] = None,
    pronunciations: Annotated[bool, typer.Option(help="Learn their probabilities.")] = True,
    silences: Annotated[bool, typer.Option(help="Learn each word's chances of a pause.")] = False,
    guess: Annotated[
        bool, typer.Option(help="Pronounce words that a large lexicon lacks by G2P.")
    ] = True,
    bigrams: flags.Bigrams = None,
    allow_pipes: flags.AllowPipes = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    force: flags.Force = False,
) -> None:
    """Train a recogniser. If it is stopped, the same command goes on from there."""
    from latticework.training.plan import AUTO, Recipe

    others = {other: folder for other, _, folder in (pair.rpartition("=") for pair in also or ())}
    if len(others) != len(also or ()) or not all([*others, *others.values()]):
        raise typer.BadParameter("give each as CORPUS=DIR, once.", param_hint="--also")
    recipe = Recipe(
        covariance if covariance == AUTO else check_covariance(covariance),
        pdfs=states,
        gaussians=gaussians,
        bigrams=bigrams,
        occupancy=occupancy,
        drive_search=drive_search,
        frontend=lw.Frontend(kind="plp" if features == "plp" else "mfcc"),
        features=None if features in ("mfcc", "plp") else features,
        projection=projection,
        adapt=adapt,
        vtln=vtln,
        criterion=criterion,
        augment=tuple(k for k in Recipe.augment if not augment or k in augment),
        pronunciations=pronunciations,
        silences=silences,
        guess=guess,
        morphs=morphs,
        language=language,
        acoustic=acoustic,
        epochs=epochs,
        sample_rate="auto" if sample_rate is None else sample_rate,
    )
    lw.train(
        corpus,
        out,
        lexicon=lexicon,
        lm=lm,
        text=text or (),
        recipe=recipe,
        init=init,
        also={Path(other): folder for other, folder in others.items()},
        align_with=align_with,
        label_with=label_with,
        jobs=jobs,
        scheduler=scheduler,
        allow_pipes=allow_pipes,
        force=force,
    )
    _log.info("Done. Try it with: latticework transcribe AUDIO --model %s", out)
