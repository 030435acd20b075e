"""`latticework lm`: training, pruning, mixing and measuring language models."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import latticework as lw
from latticework._progress import progress
from latticework.service.commands import flags

if TYPE_CHECKING:
    from latticework.models.lm.ngram.model import NgramModel

Text = Annotated[
    Path, typer.Argument(metavar="TEXT", help="One sentence a line; may be compressed.")
]
Lm = Annotated[Path, typer.Argument(metavar="LM", help="A language model in any of our forms.")]
Out = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="FILE",
        help="ARPA, gzipped if it ends in .gz; or .safetensors, which loads at once; or .npz, "
        "which is smallest.",
    ),
]

_DEFAULT_THRESHOLD = 1e-8
_log = logging.getLogger(__name__)


def train(
    text: Text,
    out: Out,
    order: Annotated[
        int | None,
        typer.Option(min=1, max=100, help="The longest n-gram.  [default: 3; 6 for --neural]"),
    ] = None,
    neural: Annotated[
        bool, typer.Option("--neural", help="Train a feed-forward network, to join the n-grams.")
    ] = False,
    epochs: Annotated[
        float, typer.Option(min=0.001, max=1000, help="The network's passes over the text.")
    ] = 3,
    jobs: flags.Jobs = None,
    force: flags.Overwrite = False,
) -> None:
    """Estimate an interpolated modified Kneser-Ney model, or train a neural one."""
    from latticework.models.lm.ngram.kneser_ney import train_ngrams
    from latticework.models.lm.ngram.sentences import Sentences
    from latticework.models.neural_extra import require_extra

    _check_out(out, [text], force)
    if not neural:
        return _write(train_ngrams(Sentences.read(text), order or 3), out)
    if out.suffix.lower() != ".safetensors":
        raise typer.BadParameter("a neural model's name ends in .safetensors.", param_hint="--out")
    require_extra("--neural")
    from latticework.training.neural.feed_forward import train_feed_forward

    train_feed_forward(Sentences.read(text), order or 6, epochs, jobs).save(out)


def prune(
    lm: Lm,
    out: Out,
    threshold: Annotated[
        float | None,
        typer.Option(min=0, help="Drop n-grams worth less relative entropy.  [default: 1e-8]"),
    ] = None,
    size: Annotated[
        int | None, typer.Option(min=0, help="Keep at most this many, beside the unigrams.")
    ] = None,
    force: flags.Overwrite = False,
) -> None:
    """Make a model smaller by entropy pruning."""
    from latticework.models.lm.ngram.pruning import prune_ngrams

    _check_out(out, [lm], force)
    if threshold is None:
        threshold = _DEFAULT_THRESHOLD if size is None else 0
    _write(prune_ngrams(lw.read_ngrams(lm), threshold, size), out)


def mix(
    lms: Annotated[list[Path], typer.Argument(metavar="LM...", help="The models to mix.")],
    out: Out,
    weight: Annotated[
        list[float] | None, typer.Option(help="Once for each model, in order.  [default: equal]")
    ] = None,
    force: flags.Overwrite = False,
) -> None:
    """Interpolate models into one."""
    from latticework.models.lm.ngram.mixing import mix_ngrams

    if weight and (len(weight) != len(lms) or not min(weight) > 0):
        message = f"give one positive weight for each of the {len(lms)} models."
        raise typer.BadParameter(message, param_hint="--weight")
    _check_out(out, lms, force)
    _write(mix_ngrams([lw.read_ngrams(lm) for lm in lms], weight or [1] * len(lms)), out)


def perplexity(lm: Lm, text: Text) -> None:
    """Measure how well a model predicts a text."""
    from latticework.models.lm.feed_forward import FeedForwardLm, is_feed_forward
    from latticework.models.lm.ngram.perplexity import perplexity as measure
    from latticework.models.lm.ngram.sentences import Sentences

    sentences = Sentences.read(text)
    model = FeedForwardLm.load(lm) if is_feed_forward(lm) else lw.read_ngrams(lm)
    result = measure(model, sentences)
    print(f"perplexity: {result.perplexity:.2f}")
    if result.with_unknown is not None:
        print(f"with unknown words: {result.with_unknown:.2f}")
    print(f"sentences: {result.sentences}\nwords: {result.words}")
    print(f"unknown words: {result.unknown_words}")
    if 2 * result.unknown_words > result.words:
        _log.warning("Most words are unknown. Check the text's language and punctuation.")


def _check_out(out: Path, inputs: list[Path], force: bool) -> None:
    from latticework.service.overwriting import check_output

    if not force:
        check_output(out, inputs, _is_language_model)


def _is_language_model(path: Path) -> bool:
    """Return whether a file is named as ARPA, or begins as something that these commands write."""
    from latticework._storage import format_name
    from latticework.corpus.rxfilenames import open_rxfilename

    if path.name.lower().endswith((".arpa", ".arpa.gz")):
        return True
    with suppress(lw.InputError), open_rxfilename(str(path.absolute())) as source:
        return b"\\data\\" in source.head.split() or format_name(path).endswith("language model")
    return False


def _write(model: "NgramModel", out: Path) -> None:
    from latticework.models.lm.ngram.files import write_ngrams

    with progress("Writing the model"):
        write_ngrams(model, out)
    counts = ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(model.counts, 1))
    _log.info("%s: %s", out, counts)
