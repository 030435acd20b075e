"""Joins an acoustic model to the user's words, text or grammar, as a complete model folder."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, cycle
from pathlib import Path
from typing import Any, TypeGuard, cast

import numpy as np

from latticework._progress import progress
from latticework._text import first_few, split_ideographs
from latticework._types import PathLike
from latticework.corpus.prose import read_prose, respell_for_lexicon
from latticework.decoder.phrases import (
    MAX_LIST_WORDS,
    Pronouncer,
    read_phrases,
    without_pronunciations,
)
from latticework.errors import InputError, ModelError
from latticework.graphs import assembly
from latticework.graphs.grammar.fst_files import grammar_of_fst, is_fst_file, read_fst_grammar
from latticework.graphs.grammar.jsgf import read_jsgf
from latticework.graphs.grammar.slots import Phrase, fill_slot, phrase_grammar
from latticework.graphs.grammar.transducers import ngram_grammar
from latticework.graphs.stages import Stage
from latticework.graphs.topology.interface import topology_of
from latticework.models import parts
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.lexicon import Lexicon
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.mixing import mix_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import END, Sentences
from latticework.models.model import Model, seal
from latticework.models.settings import GraphSettings

PhraseList = PathLike | Sequence[str]
"""A file with a phrase on each line, or the phrases themselves."""

_log = logging.getLogger(__name__)


def build_graph(
    model: PathLike,
    out: PathLike,
    *,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    text: PathLike | None = None,
    text_share: float = 0.3,
    grammar: Any = None,
    phrases: PhraseList | None = None,
    classes: Mapping[str, PhraseList] | None = None,
    bigrams: int | None = None,
    skip_unknown_phones: bool = False,
    force: bool = False,
) -> list[Stage]:
    """Write a copy of `model` with its graph, changed as the other arguments say.

    `grammar` is a JSGF file, an FST file or a `pynini.Fst`. Each of the `classes` fills the slot
    `$name` in the language model, text, grammar or phrases.
    """
    source, out = Model(model), Path(out)
    check_destination(out, force)
    if sum(x is not None for x in (grammar, phrases, lm or text)) > 1:
        raise InputError("A grammar, a list of phrases, and --lm or --text exclude each other.")
    if not 0 < text_share <= 1:
        raise InputError(f"The text's share is {text_share}. Give one above 0, and up to 1.")
    words_class = _WORDS.get(source.backend.first_pass, _Words)
    custom = words_class.read_lexicon(source, lexicon, skip_unknown_phones) if lexicon else None
    lists = {f"${name.removeprefix('$')}": value for name, value in (classes or {}).items()}
    words = words_class(source, custom or source.lexicon, list(lists))
    slots = {slot: words.of_phrases(value, inside=True) for slot, value in lists.items()}

    language: NgramModel | Grammar | None = None
    if phrases is not None:
        language = phrase_grammar(words.of_phrases(phrases))
    elif grammar is not None:
        language = _read_grammar(grammar, words.slots)
    elif source.whole_sentences_only and lm is None and text is None:
        language = source.search_language
    elif custom or lm or text or slots or bigrams is not None:
        language = _ngrams(source, words, lm, text, text_share, slots)
        if custom:
            assembly.warn_of_unused(custom, language)
    if language is not None and slots:
        language = _with_slots(language, slots, bigrams)
    if isinstance(language, Grammar):
        words.require(language.vocabulary)

    with staged_model(out) as staged:
        for part in source.manifest.checksums:
            if not (language and part in parts.LANGUAGE_PARTS):
                source.copy(part, staged)
        if isinstance(language, Grammar):
            words.stored_lexicon().save(staged / parts.LEXICON)
            language.save(staged / parts.GRAMMAR)
        elif language is not None:
            assembly.write_language_parts(staged, words.stored_lexicon(), language, bigrams)
        changes = {"lexicon": lexicon, "lm": lm, "text": text, "grammar": grammar or phrases}
        names = {key: Path(path).name for key, path in changes.items() if _is_path(path)}
        manifest = replace(source.manifest, provenance=source.manifest.provenance | names)
        if language is not None and not source.lexicon.entries:
            # The source's settings are for decoding without a lexicon.
            manifest = replace(manifest, graph=GraphSettings())
        return assembly.compile_in_place(seal(staged, manifest))


class _Words:
    """The lexicon, and the words that are added to it on the way."""

    def __init__(self, model: Model, lexicon: Lexicon, slots: list[str]) -> None:
        self.base, self.slots = lexicon, slots
        self._pronouncer, self._added = Pronouncer(model, lexicon), dict[str, Any]()

    @staticmethod
    def read_lexicon(model: Model, path: PathLike, skip_unknown_phones: bool) -> Lexicon:
        """Read the lexicon that replaces the model's."""
        return Lexicon.read(path, topology_of(model).phones, skip_unknown_phones)

    def has_general_lm(self, model: Model) -> bool:
        """Return whether the model has n-grams for a text to join. A CTC model may have none."""
        return bool(self.base.entries)

    def read_text(self, path: Path, slots: dict[str, Sequence[Phrase]]) -> Sentences:
        """Read prose in the lexicon's spellings. Any slot that this fills leaves `slots`."""
        return respell_for_lexicon(read_prose([path]), self.base, self.slots)

    def stored_lexicon(self) -> Lexicon:
        """Return the lexicon for the new model's folder."""
        return self.lexicon()

    def lexicon(self) -> Lexicon:
        """Return the lexicon with the added words."""
        return replace(self.base, entries={**self.base.entries, **self._added})

    def of_phrases(self, source: PhraseList, inside: bool = False) -> Sequence[Phrase]:
        """Parse a list, and add its new words. A list `inside` a slot may not name slots."""
        lines = read_phrases(Path(source)) if _is_path(source) else cast(Sequence[str], source)
        lines = [self._phrase(line) for line in lines]
        parsed = self._pronouncer.parse(lines, MAX_LIST_WORDS, () if inside else self.slots)
        for warning in parsed.warnings:
            _log.warning("%s", warning)
        for word, sounds in parsed.lexicon.entries.items():
            [name] = self.base.spelled([word])
            if name is None or sounds != self.base.entries[name]:
                self._added[word] = sounds
        return parsed.phrases

    def add(self, words: Sequence[str]) -> list[str]:
        """Add the new words by G2P, and return those that cannot be pronounced."""
        others = {*MARKERS, *self.slots, *self._added}
        listed = zip(words, self.base.spelled(words), strict=True)
        new = [word for word, name in listed if name is None and word not in others]
        sounds = {}
        with progress("Pronouncing new words", len(new)) as advance:
            for word in new:
                sounds[word] = tuple(self._pronouncer.pronounce(word))
                advance()
        self._added |= (added := {word: prons for word, prons in sounds.items() if prons})
        if added:
            self._report(list(added))
        return [word for word in new if word not in added]

    def require(self, words: Sequence[str]) -> None:
        """Add a grammar's new words, and refuse if any cannot be pronounced."""
        if not words:
            raise InputError("The grammar has no words. Give it at least one.")
        if failed := self.add(words):
            raise InputError(
                f"These words of the grammar cannot be pronounced: {first_few(failed)}. Write "
                "numbers as words, give them in --lexicon, or fill a $slot with --class."
            )

    def _phrase(self, line: str) -> str:
        return line

    def _report(self, added: list[str]) -> None:
        _log.info(
            "%d new words are pronounced from their letters: %s", len(added), first_few(added)
        )


class _SpelledWords(_Words):
    """The words of an attention decoder, which spells them itself and has no pronunciations."""

    @staticmethod
    def read_lexicon(model: Model, path: PathLike, skip_unknown_phones: bool) -> Lexicon:
        raise ModelError(
            f"{model.folder}: spells words itself, and takes no lexicon. Give them in --text."
        )

    def has_general_lm(self, model: Model) -> bool:
        return bool(model.search_language_part) and not model.whole_sentences_only

    def read_text(self, path: Path, slots: dict[str, Sequence[Phrase]]) -> Sentences:
        """Fill the slots in the text itself, since a grammar would confine the decoder to it.

        Each Chinese or Japanese character is a word, as it is in the search.
        """
        text = super().read_text(path, slots)
        for slot in slots.keys() & text.vocabulary:
            text = _fill_text(text, slot, slots.pop(slot))
        return text.respelled(lambda word: list(filter(_has_letter, split_ideographs(word))))

    def stored_lexicon(self) -> Lexicon:
        return self.base

    def _phrase(self, line: str) -> str:
        return without_pronunciations(line)

    def _report(self, added: list[str]) -> None:
        """Say nothing, since every word is new."""


_WORDS: dict[str, type[_Words]] = {"tokens": _SpelledWords}
"""By first pass. Any other one has a lexicon."""


def _has_letter(word: str) -> bool:
    return any(map(str.isalnum, word))


def _fill_text(text: Sentences, slot: str, phrases: Sequence[Phrase]) -> Sentences:
    """Put the phrases in a slot in turn, repeating its sentences until all have been used."""
    words = np.array(text.vocabulary, object)[text.tokens]
    sentences = [part.tolist() for part in np.split(words, 1 + np.flatnonzero(text.tokens == END))]
    carriers, turns = [sentence for sentence in sentences if slot in sentence], cycle(phrases)
    sentences += carriers * ((len(phrases) - 1) // len(carriers))
    filled = (chain(*(next(turns) if w == slot else [w] for w in line)) for line in sentences)
    return Sentences.of(["\n".join(map(" ".join, filled))])


def _ngrams(
    source: Model,
    words: _Words,
    lm: PathLike | None,
    text: PathLike | None,
    share: float,
    slots: dict[str, Sequence[Phrase]],
) -> NgramModel:
    """Return the general n-gram model, mixed with one of the user's text if there is any."""
    models, shares = [], []
    if text is not None:
        sentences = words.read_text(Path(text), slots)
        words.add(sentences.vocabulary)
        models, shares = [train_ngrams(sentences)], [share]
        topology_of(source).check_language(models[0], text)
    elif lm is None and not source.search_language_part:
        raise InputError(f"{source.folder}: has no language model. Give --text, --lm or --phrases.")
    if text is None or (share < 1 and (lm or words.has_general_lm(source))):
        general = (source.rescoring_lm or source.search_lm) if lm is None else read_ngrams(lm)
        if lm is not None:
            topology_of(source).check_language(general, lm)
        if topology_of(source).open_vocabulary:
            words.add(general.vocabulary)
        models, shares = [general, *models], [1 - sum(shares), *shares]
    with progress("Preparing the language model"):
        models = [
            assembly.restrict_to_lexicon(model, words.lexicon(), words.slots) for model in models
        ]
        return models[0] if len(models) == 1 else mix_ngrams(models, shares)


def _read_grammar(grammar: Any, slots: list[str]) -> Grammar:
    if not _is_path(grammar):
        return grammar_of_fst(grammar)
    path = Path(grammar)
    return read_fst_grammar(path) if is_fst_file(path) else read_jsgf(path, slots)


def _with_slots(
    language: NgramModel | Grammar, slots: Mapping[str, Sequence[Phrase]], bigrams: int | None
) -> Grammar:
    if isinstance(language, NgramModel):
        language = ngram_grammar(assembly.search_bigram(language, bigrams))
    for slot, phrases in slots.items():
        if language.index.find([slot]) == [-1]:
            raise InputError(f"Nothing uses the class {slot}. Write {slot} in the text or grammar.")
        language = fill_slot(language, slot, phrases)
    return language


def _is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)
