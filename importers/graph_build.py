"""Joins an acoustic model to the user's words, text or grammar, as a complete model folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard, cast

from latticework._progress import progress
from latticework._types import PathLike
from latticework.decoder.phrases import Pronouncer, read_class, read_phrases, refuse_templates
from latticework.errors import InputError, ModelError
from latticework.graphs import assembly
from latticework.graphs.grammar.fst_files import grammar_of_fst, is_fst_file, read_fst_grammar
from latticework.graphs.grammar.jsgf import read_tagged_jsgf
from latticework.graphs.grammar.slots import Phrase, fill_slot, phrase_grammar
from latticework.graphs.grammar.transducers import ngram_grammar
from latticework.graphs.stages import Stage
from latticework.graphs.topology.interface import topology_of
from latticework.importers.added_terms import with_terms
from latticework.importers.intents import check_commands, template_commands, with_classes
from latticework.importers.words import WORDS, Words
from latticework.models import parts
from latticework.models.command_matching import TaggedGrammar
from latticework.models.commands import Call, ClassValues, Commands, Entry, Lists
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.kneser_ney import train_ngrams
from latticework.models.lm.ngram.mixing import mix_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import Sentences
from latticework.models.model import Model, seal
from latticework.models.settings import GraphSettings

PhraseList = PathLike | Sequence[str]
"""A file with a phrase on each line, or the phrases themselves."""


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
    intents: PathLike | None = None,
    classes: Mapping[str, PathLike | ClassValues] | None = None,
    add_words: PhraseList | None = None,
    bigrams: int | None = None,
    skip_unknown_phones: bool = False,
    force: bool = False,
) -> list[Stage]:
    """Write a copy of `model` with its graph, changed as the other arguments say.

    `grammar` is a JSGF file, an FST file or a `pynini.Fst`. `intents` is a file or a folder of
    sentence templates. Each of the `classes` fills the templates' list of its name, or the slot
    `$name` in the language model, text, grammar or phrases. `add_words` join the n-grams.
    """
    source, out = Model(model), Path(out)
    check_destination(out, force)
    given = sum(x is not None for x in (grammar, phrases, intents, lm or text))
    if given > 1:
        raise InputError(
            "Templates, a grammar, a list of phrases, and --lm or --text exclude each other."
        )
    if not 0 < text_share <= 1:
        raise InputError(f"The text's share is {text_share}. Give one above 0, and up to 1.")
    keeps_grammar = source.whole_sentences_only and not given
    if add_words is not None and (keeps_grammar or grammar is not None or phrases is not None):
        raise InputError("--add-words needs n-grams. Put the words in the grammar, or in a class.")
    words_class = WORDS.get(source.backend.first_pass, Words)
    custom = words_class.read_lexicon(source, lexicon, skip_unknown_phones) if lexicon else None
    lists = {n.removeprefix("$"): _entries(n, values) for n, values in (classes or {}).items()}
    kept = None if given else source.commands
    commands, places = kept, cast(Mapping[str, str], {})
    is_templates = intents is not None or bool(kept and kept.closed and not keeps_grammar)
    if intents is not None:
        _check_takes_templates(source)
        stated = source.manifest.provenance.get("language")
        commands, places = template_commands(Path(intents), lists, stated and str(stated))
    elif kept and lists and (is_templates or keeps_grammar):
        commands = with_classes(kept, lists)
        lists = dict(commands.lists)
    lists = {} if is_templates else lists
    words = words_class(source, custom or source.lexicon, [f"${name}" for name in lists])
    slots = {f"${n}": words.of_phrases([e.text for e in v], inside=True) for n, v in lists.items()}

    language: NgramModel | Grammar | None = None
    tagged = commands.tagged if commands else None
    if phrases is not None:
        language = phrase_grammar(words.of_phrases(_phrases(phrases, "The phrases")))
    elif grammar is not None:
        language, tagged = _read_grammar(grammar, words.slots)
    elif keeps_grammar:
        language = kept.grammar if kept and slots else source.search_language
    elif custom or lm or text or slots or add_words is not None or bigrams is not None:
        terms = () if add_words is None else words.of_terms(_phrases(add_words, "The words"))
        language = _ngrams(source, words, lm, text, text_share, slots, terms)
        if custom:
            assembly.warn_of_unused(custom, language)
    closed = is_templates or (source.is_closed if keeps_grammar else isinstance(language, Grammar))
    if language is not None and (lists or (tagged and grammar is not None)):
        language, commands = _with_slots(language, slots, lists, bigrams)
        commands = replace(commands, closed=closed, tagged=tagged)
    if isinstance(language, Grammar):
        words.require(language.vocabulary)

    with staged_model(out) as staged:
        _write_parts(source, staged, words, language, bigrams)
        if commands:
            commands.save(staged / parts.COMMANDS)
        if is_templates:
            (staged / parts.RESCORING_LM).unlink(missing_ok=True)
        sources = {"lexicon": lexicon, "lm": lm, "text": text, "added words": add_words}
        sources["grammar"] = next((x for x in (grammar, phrases, intents) if x is not None), None)
        spoken = {"language": commands.language} if commands and commands.language else {}
        provenance = spoken | _provenance(source, sources, closed)
        manifest = replace(source.manifest, provenance=provenance)
        if language is not None and not source.lexicon.entries:
            # The source's settings are for decoding without a lexicon.
            manifest = replace(manifest, graph=GraphSettings())
        built = seal(staged, manifest)
        if commands and is_templates:
            check_commands(
                commands,
                places,
                Pronouncer(built, words.stored_lexicon() if words.base.entries else None),
            )
            if language is None:
                assembly.copy_graph(source, staged)
                return []
        return assembly.compile_in_place(built)


def _check_takes_templates(source: Model) -> None:
    if source.whole_sentences_only:
        raise ModelError(
            f"{source.folder}: has a grammar, and templates need a model that can tell other "
            "speech. Use the model that it was built from."
        )
    if not (source.search_language_part or topology_of(source).open_vocabulary):
        raise ModelError(f"{source.folder}: has a finished graph. Use a model with a lexicon.")


def _phrases(source: PhraseList, name: str) -> Sequence[str]:
    lines = read_phrases(Path(source)) if _is_path(source) else cast(Sequence[str], source)
    refuse_templates(lines, name)
    return lines


def _entries(name: str, source: PathLike | ClassValues) -> Sequence[Entry]:
    values = read_class(Path(source)) if _is_path(source) else cast(ClassValues, source)
    entries = [Entry.of(value, f"The class {name}") for value in values]
    refuse_templates([entry.text for entry in entries], f"The class {name}")
    return entries


def _write_parts(
    source: Model,
    folder: Path,
    words: Words,
    language: NgramModel | Grammar | None,
    bigrams: int | None,
) -> None:
    """Copy the source's parts, with any new `language` in place of its own."""
    for part in source.manifest.checksums:
        if not (language and part in parts.LANGUAGE_PARTS):
            source.copy(part, folder)
    if isinstance(language, Grammar):
        words.stored_lexicon().save(folder / parts.LEXICON)
        language.save(folder / parts.GRAMMAR)
    elif language is not None:
        assembly.write_language_parts(folder, words.stored_lexicon(), language, bigrams)


def _provenance(source: Model, sources: Mapping[str, object], closed: bool) -> dict[str, Any]:
    """Add the names of the new files. Only a model with a fixed set of sentences has `grammar`."""
    names = {key: Path(path).name for key, path in sources.items() if _is_path(path)}
    result = source.manifest.provenance | names
    if not closed:
        result.pop("grammar", None)
    elif "grammar" not in result or not (sources["grammar"] is None or "grammar" in names):
        result["grammar"] = "unnamed"
    return result


def _ngrams(
    source: Model,
    words: Words,
    lm: PathLike | None,
    text: PathLike | None,
    share: float,
    slots: dict[str, Sequence[Phrase]],
    terms: Sequence[Phrase],
) -> NgramModel:
    """Return the general n-gram model, with the user's text and terms if there are any."""
    models, shares = [], []
    if terms and not (text or lm or words.has_general_lm(source)):
        return train_ngrams(Sentences.of(["\n".join(map(" ".join, terms))]))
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
        mixed = models[0] if len(models) == 1 else mix_ngrams(models, shares)
        return with_terms(mixed, terms) if terms else mixed


def _read_grammar(grammar: Any, slots: list[str]) -> tuple[Grammar, TaggedGrammar | None]:
    if not _is_path(grammar):
        return grammar_of_fst(grammar), None
    path = Path(grammar)
    return (read_fst_grammar(path), None) if is_fst_file(path) else read_tagged_jsgf(path, slots)


def _with_slots(
    language: NgramModel | Grammar,
    slots: Mapping[str, Sequence[Phrase]],
    lists: Lists,
    bigrams: int | None,
) -> tuple[NgramModel | Grammar, Commands]:
    """Return the language with its slots filled, and the commands that can fill them again."""
    if isinstance(language, NgramModel):
        if not slots:  # they were filled in the text
            return language, Commands(phrase_grammar([[f"${name}"] for name in lists]), {}, lists)
        language = ngram_grammar(assembly.search_bigram(language, bigrams))
    filled, calls = language, {}
    for slot, phrases in slots.items():
        if (at := language.index.find([slot])[0]) < 0:
            raise InputError(f"Nothing uses the class {slot}. Write {slot} in the text or grammar.")
        filled, calls[language.vocabulary[at]] = fill_slot(filled, slot, phrases), Call(slot[1:])
    return filled, Commands(language, calls, lists)


def _is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)
