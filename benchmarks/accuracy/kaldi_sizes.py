"""Builds a model with en-us's acoustics, and a vocabulary and LMs of the sizes of Kaldi's."""

import argparse
import logging
import tempfile
from pathlib import Path

from latticework import Model, build_graph
from latticework.graphs.assembly import restrict_to_lexicon
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.sentences import Sentences
from latticework.training.english import pocketsphinx_folder

BIGRAMS, NGRAMS = 364_562, 4_700_000 + 3_900_000
CMUDICT = pocketsphinx_folder() / "cmudict-en-us.dict"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--model", default="en-us")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    lexicon = Lexicon.read(CMUDICT)
    text = Sentences.read(arguments.books)
    text = text.respelled(lambda word: [word if word in lexicon.entries else MARKERS[0]])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "books.safetensors")
        write_ngrams(restrict_to_lexicon(train_ngrams(text, 3, NGRAMS), lexicon), path)
        build_graph(arguments.model, arguments.out, lm=path, bigrams=BIGRAMS, force=True)
    model = Model(arguments.out)
    print(
        "words, with <s> and </s>; and n-grams:", model.search_lm.counts, model.rescoring_lm.counts
    )
