"""Joins an acoustic model to a lexicon and a language model, as a complete model folder."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._progress import progress
from latticework._text import WordIndex, some
from latticework._types import PathLike
from latticework.errors import InputError
from latticework.graphs.compiled import compile_graph, graph_name
from latticework.graphs.stages import Stage
from latticework.models import folder as parts
from latticework.models.cache import COMPILED
from latticework.models.folder import Model, check_destination, seal, staged_model
from latticework.models.language import MARKERS
from latticework.models.lexicon import Lexicon
from latticework.models.ngram.files import read_ngrams, write_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.ngram.pruning import first_pass_bigram
from latticework.models.ngram.trie import select

DEFAULT_BIGRAMS = 300_000

_log = logging.getLogger(__name__)


def build_graph(
    model: PathLike,
    out: PathLike,
    *,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    bigrams: int | None = None,
    skip_unknown_phones: bool = False,
    force: bool = False,
) -> list[Stage]:
    """Write a copy of `model` with its graph, and with another lexicon or language model
    if given.
    """
    source, out = Model(model), Path(out)
    check_destination(out, force)
    words = (
        None if lexicon is None else Lexicon.read(lexicon, source.hmms.phones, skip_unknown_phones)
    )
    ngrams = None if lm is None else read_ngrams(lm)
    with staged_model(out) as staged:
        for part in parts.PARTS:
            if source.has(part):
                shutil.copyfile(source.folder / part, staged / part)
        if words or ngrams or bigrams is not None:
            ngrams = ngrams or source.rescoring_lm or source.search_lm
            if words:
                _warn_of_unused(words, ngrams)
            words = words or source.lexicon
            write_language_parts(staged, words, pronounceable(ngrams, words), bigrams)
        changes = {"lexicon": lexicon, "lm": lm}
        names = {key: Path(path).name for key, path in changes.items() if path is not None}
        manifest = replace(source.manifest, provenance=source.manifest.provenance | names)
        return compile_in_place(seal(staged, manifest))


def compile_in_place(model: Model) -> list[Stage]:
    return compile_graph(model, model.folder / COMPILED / graph_name(model))


def write_language_parts(
    folder: Path, lexicon: Lexicon, ngrams: NgramModel, bigrams: int | None
) -> None:
    """The lexicon, the first-pass bigram, and the whole n-gram model if it knows more than that."""
    with progress("Preparing the language model"):
        bigram = first_pass_bigram(ngrams, DEFAULT_BIGRAMS if bigrams is None else bigrams)
        lexicon.save(folder / parts.LEXICON)
        write_ngrams(bigram, folder / parts.SEARCH_LM)
        if bigram.counts == ngrams.counts and np.allclose(bigram.costs, ngrams.costs, atol=1e-3):
            (folder / parts.RESCORING_LM).unlink(missing_ok=True)
        else:
            write_ngrams(ngrams, folder / parts.RESCORING_LM)


def pronounceable(ngrams: NgramModel, lexicon: Lexicon) -> NgramModel:
    """The model without the words that the lexicon lacks, and with the lexicon's spellings."""
    spellings = list(lexicon.entries)
    found = WordIndex(spellings).find(ngrams.vocabulary)
    kept = {ngrams.vocabulary[word]: word for word in (ngrams.start_word, ngrams.end_word)}
    missing = []
    for word, (name, entry) in enumerate(zip(ngrams.vocabulary, found, strict=True)):
        if name.lower() in MARKERS or name in lexicon.fillers:
            continue
        if entry < 0:
            missing.append(name)
        else:
            # Where the model tells "Bill" from "bill" and the lexicon does not, both stay.
            spelling = spellings[entry]
            kept[spelling if ngrams.index.find([spelling]) == [word] else name] = word
    if len(kept) == 2:
        raise InputError(
            f"The lexicon ({some(spellings, 3)}) has none of the language model's words "
            f"({some(missing, 3)}). Check that they are for the same language and spelling."
        )
    if missing:
        _log.warning(
            "%d of the language model's %d words are not in the lexicon, and are left out: %s",
            len(missing),
            len(missing) + len(kept) - 2,
            some(missing),
        )
    selected = select(ngrams, np.ones(len(ngrams.words), bool), np.array(list(kept.values())))
    return replace(selected, vocabulary=tuple(kept))


def _warn_of_unused(lexicon: Lexicon, ngrams: NgramModel) -> None:
    found = ngrams.index.find(lexicon.entries)
    if unused := [word for word, index in zip(lexicon.entries, found, strict=True) if index < 0]:
        _log.warning(
            "%d words of the lexicon are not in the language model, and cannot be recognised: %s",
            len(unused),
            some(unused),
        )
