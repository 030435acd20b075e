"""A model folder's language parts: a lexicon and an n-gram model, fitted to each other."""

import logging
import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._progress import progress
from latticework._text import WordIndex, first_few
from latticework.errors import InputError
from latticework.graphs.compiled import compile_graph, graph_name
from latticework.graphs.stages import Stage
from latticework.graphs.topology.interface import topology_of
from latticework.models import parts
from latticework.models.cache import COMPILED
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import write_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.pruning import first_pass_bigram
from latticework.models.lm.ngram.trie import select
from latticework.models.model import Model

DEFAULT_BIGRAMS = 300_000

_log = logging.getLogger(__name__)


def compile_in_place(model: Model) -> list[Stage]:
    """Compile a model's graph into its folder, and return the size of each stage."""
    if not topology_of(model).stages:
        return []
    return compile_graph(model, model.folder / COMPILED / graph_name(model))


def copy_graph(model: Model, folder: Path) -> None:
    """Copy any graph that a model's folder holds into another with the same lexicon and G."""
    for path in (model.folder / COMPILED).glob("graph-*"):
        (folder / COMPILED).mkdir(exist_ok=True)
        shutil.copyfile(path, folder / COMPILED / path.name)


def write_language_parts(
    folder: Path, lexicon: Lexicon, ngrams: NgramModel, bigrams: int | None
) -> None:
    """Write the lexicon, the first-pass bigram and, unless it equals that, the rescoring LM."""
    with progress("Preparing the language model"):
        bigram = search_bigram(ngrams, bigrams)
        lexicon.save(folder / parts.LEXICON)
        write_ngrams(bigram, folder / parts.SEARCH_LM)
        if bigram.counts == ngrams.counts and np.allclose(bigram.costs, ngrams.costs, atol=1e-3):
            (folder / parts.RESCORING_LM).unlink(missing_ok=True)
        else:
            write_ngrams(ngrams, folder / parts.RESCORING_LM)


def search_bigram(ngrams: NgramModel, bigrams: int | None) -> NgramModel:
    """Return the first pass's bigram, with at most `bigrams` word pairs, or the default number."""
    return first_pass_bigram(ngrams, DEFAULT_BIGRAMS if bigrams is None else bigrams)


def restrict_to_lexicon(
    ngrams: NgramModel, lexicon: Lexicon, slots: Iterable[str] = ()
) -> NgramModel:
    """Return the n-gram model without the words that the lexicon lacks, spelled as it has them."""
    spellings = [*lexicon.entries, *slots]
    matches = WordIndex(spellings).find(ngrams.vocabulary)
    vocabulary = {ngrams.vocabulary[word]: word for word in (ngrams.start_word, ngrams.end_word)}
    missing = []
    for word, (name, entry) in enumerate(zip(ngrams.vocabulary, matches, strict=True)):
        if name.lower() in MARKERS or name in lexicon.fillers:
            continue
        if entry < 0:
            missing.append(name)
        else:
            # Where the model tells "Bill" from "bill" and the lexicon does not, both stay.
            spelling = spellings[entry]
            vocabulary[spelling if ngrams.index.find([spelling]) == [word] else name] = word
    if len(vocabulary) == 2:
        raise InputError(
            f"The lexicon ({first_few(spellings, 3)}) has none of the language model's words "
            f"({first_few(missing, 3)}). Check that they are for the same language and spelling."
        )
    if missing:
        _log.warning(
            "%d of the language model's %d words are not in the lexicon, and are left out: %s",
            len(missing),
            len(missing) + len(vocabulary) - 2,
            first_few(missing),
        )
    selected = select(ngrams, np.ones(len(ngrams.words), bool), np.array(list(vocabulary.values())))
    return replace(selected, vocabulary=tuple(vocabulary))


def warn_of_unused(lexicon: Lexicon, ngrams: NgramModel) -> None:
    """Warn of the lexicon's words that the language model lacks."""
    matches = ngrams.index.find(lexicon.entries)
    if unused := [word for word, index in zip(lexicon.entries, matches, strict=True) if index < 0]:
        _log.warning(
            "%d words of the lexicon are not in the language model, and cannot be recognised: %s",
            len(unused),
            first_few(unused),
        )
