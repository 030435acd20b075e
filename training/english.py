"""The recipe of the bundled model: `python -m latticework.training.english --help`."""

import argparse
import logging
import shutil
from pathlib import Path

from latticework.errors import LatticeworkError
from latticework.graphs.assembly import pronounceable
from latticework.models.cache import COMPILED
from latticework.models.lexicon import Lexicon
from latticework.models.ngram.kneser_ney import train_ngrams
from latticework.models.ngram.mixing import mix_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.ngram.pruning import prune_ngrams, round_ngrams
from latticework.models.ngram.sentences import Sentences
from latticework.models.ngram.sphinx_trie import read_sphinx_trie
from latticework.training.plan import Recipe
from latticework.training.recipe import train

_BOOKS_WEIGHT = 0.75
_NGRAMS = 9_000_000
_COST_STEP = 0.125


def pocketsphinx_folder() -> Path:
    try:
        import pocketsphinx
    except ImportError:
        raise LatticeworkError(
            "This recipe takes its dictionary from pocketsphinx. Install the extra 'recipe'."
        ) from None
    return Path(pocketsphinx.get_model_path()) / "en-us"


def language_model(books: Path, lexicon: Lexicon) -> NgramModel:
    """The books' trigram mixed with a general one, which knows modern words; then made small."""
    general = read_sphinx_trie(pocketsphinx_folder() / "en-us.lm.bin")
    models = [pronounceable(m, lexicon) for m in (train_ngrams(Sentences.read(books)), general)]
    mixed = mix_ngrams(models, [_BOOKS_WEIGHT, 1 - _BOOKS_WEIGHT])
    return round_ngrams(prune_ngrams(mixed, size=_NGRAMS), _COST_STEP)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the en-us model.")
    parser.add_argument("corpus", type=Path, help="LibriSpeech's train-clean-5")
    parser.add_argument("books", type=Path, help="lower-case text, a sentence a line")
    parser.add_argument("--out", type=Path, required=True, help="the model folder to write")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    lexicon = Lexicon.read(pocketsphinx_folder() / "cmudict-en-us.dict")
    ngrams = language_model(arguments.books, lexicon)
    recipe = Recipe(language="en", compact=True)
    train(arguments.corpus, arguments.out, lexicon=lexicon, lm=ngrams, recipe=recipe, force=True)
    shutil.rmtree(arguments.out / COMPILED)


if __name__ == "__main__":
    main()
