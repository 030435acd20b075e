"""The recipe of the bundled model: `python -m latticework.training.english --help`."""

import argparse
import logging
import shutil
from pathlib import Path

from latticework.errors import LatticeworkError
from latticework.graphs.assembly import restrict_to_lexicon
from latticework.models.cache import COMPILED
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.mixing import mix_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.pruning import prune_ngrams, round_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.lm.ngram.sphinx_trie import read_sphinx_trie
from latticework.models.parts import SUSPECTS
from latticework.training.plan import Recipe
from latticework.training.recipe import train

_BOOKS_WEIGHT = 0.85
_ORDER = 4
_BOOK_NGRAMS, _GENERAL_NGRAMS = 10_000_000, 1_000_000
_MIN_COUNT = 3  # occurrences that keep a word which the dictionary lacks
_COST_STEP = 0.125


def pocketsphinx_folder() -> Path:
    """Return the folder of pocketsphinx's English dictionary and language model."""
    try:
        import pocketsphinx
    except ImportError:
        raise LatticeworkError(
            "This recipe takes its dictionary from pocketsphinx. Install the extra 'recipe'."
        ) from None
    return Path(pocketsphinx.get_model_path()) / "en-us"


def language_model(books: Path, lexicon: Lexicon) -> NgramModel:
    """Train n-grams on the books, and mix in a general model for modern words."""
    text = Sentences.read(books)
    words = {w for w, count in text.counts().items() if count >= _MIN_COUNT or w in lexicon.entries}
    text = text.respelled(lambda word: [word if word in words else MARKERS[0]])
    general = restrict_to_lexicon(read_sphinx_trie(pocketsphinx_folder() / "en-us.lm.bin"), lexicon)
    models = [train_ngrams(text, _ORDER, _BOOK_NGRAMS), prune_ngrams(general, size=_GENERAL_NGRAMS)]
    return round_ngrams(mix_ngrams(models, [_BOOKS_WEIGHT, 1 - _BOOKS_WEIGHT]), _COST_STEP)


def main() -> None:
    """Train the bundled model `en-us` from the command line's arguments."""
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
    (arguments.out / SUSPECTS).unlink(missing_ok=True)


if __name__ == "__main__":
    main()
