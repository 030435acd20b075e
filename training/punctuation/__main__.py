"""Trains the model that restores punctuation and capitals."""

import argparse
import logging
from pathlib import Path

import numpy as np

from latticework._storage import pack_strings, unpack_strings
from latticework._text import text_blocks
from latticework.decoder.text.punctuation import FORMAT, Punctuator
from latticework.errors import InputError, LatticeworkError
from latticework.models.neural_extra import require_extra
from latticework.training.punctuation.names import list_names, list_plain_words
from latticework.training.punctuation.pauses import pause_effects, read_utterances
from latticework.training.punctuation.speeches import Passage, part_of, read_speeches
from latticework.training.punctuation.thresholds import tune_thresholds


def main() -> None:
    """Train a model from the command line's arguments, and write it."""
    parser = argparse.ArgumentParser("python -m latticework.training.punctuation", None, __doc__)
    parser.add_argument("speeches", type=Path, help="written texts, each ended by a form feed")
    parser.add_argument("books", type=Path, help="lower-case text, a sentence a line")
    for flag, meaning in (
        ("--dictionary", "a spelling dictionary with capitals, a word a line"),
        ("--timed", "the JSON transcripts of some speech, with exact times"),
        ("--punctuated", "the JSON transcripts of the same speech, with punctuation"),
        ("--out", "the safetensors file to write"),
    ):
        parser.add_argument(flag, type=Path, required=True, help=meaning)
    parser.add_argument("--steps", type=int, default=9000, help="updates, each on 2,048 words")
    arguments = parser.parse_args()
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    if not arguments.out.parent.is_dir():
        parser.error(f"{arguments.out.parent}: is not a folder. Make it, or change --out.")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        _train(arguments)
    except LatticeworkError as error:
        parser.exit(1, f"{error}\n")


def _train(arguments: argparse.Namespace) -> None:
    require_extra("Training a punctuation model")
    from latticework.training.punctuation.trainer import prepare, train_network

    utterances = read_utterances(arguments.timed, arguments.punctuated)
    dictionary = [word for _, block in text_blocks(arguments.dictionary) for word in block.split()]
    parts: dict[str, list[Passage]] = {"training": [], "tuning": [], "test": []}
    for index, paragraphs in enumerate(read_speeches(arguments.speeches)):
        if paragraphs:
            parts[part_of(index)].append(Passage.joined(paragraphs))
    if not all(parts.values()):
        raise InputError(f"{arguments.speeches}: has too few texts. End each with a form feed.")
    training = Passage.joined(parts["training"])
    arrays, contexts, speeches, books = prepare(training, arguments.books)
    arrays |= train_network(contexts, speeches, books, arguments.steps).arrays()
    arrays["names"] = pack_strings(list_names(training, dictionary))
    arrays["plain"] = pack_strings(list_plain_words(dictionary, unpack_strings(arrays["words"])))
    untuned = Punctuator(arrays | {"pauses": np.zeros(0), "thresholds": np.zeros(3)})
    arrays["thresholds"] = tune_thresholds(untuned, parts["tuning"])
    arrays["pauses"] = pause_effects(untuned, utterances)
    FORMAT.save_mapped(arguments.out, arrays)


if __name__ == "__main__":
    main()
