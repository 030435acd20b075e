"""Makes a model's commands from sentence templates, and checks that they can be said."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from unicode_rbnf import RbnfEngine

from latticework._text import first_few
from latticework.decoder.alignment.numbers import Numbers, has_numbers
from latticework.decoder.language_codes import language_code
from latticework.decoder.phrases import MAX_LIST_WORDS, Pronouncer
from latticework.errors import InputError, LimitError
from latticework.graphs.templates.documents import place_of, placed
from latticework.graphs.templates.files import read_templates
from latticework.graphs.templates.network import TemplateNetwork, spoken_text
from latticework.graphs.templates.syntax import Range, check_entries
from latticework.models.command_matching import TaggedGrammar
from latticework.models.command_tags import is_tag
from latticework.models.commands import Commands, Entry, Lists

_WARNINGS = 10  # for the templates, and for each list

_log = logging.getLogger(__name__)


def template_commands(
    path: Path, classes: Lists, language: str | None = None
) -> tuple[Commands, Mapping[str, str]]:
    """Return the commands of a file or folder, and where each word and call is first used.

    `language` is that of the numbers if the templates name none. The default is English.
    """
    templates = read_templates(path, classes)
    language = templates.language or language or "en"
    english, spelled = language.replace("_", "-").partition("-")[0] == "en", cache(_numbers)
    network, lists = TemplateNetwork(templates, english), dict[str, Sequence[Entry]]()
    if all(map(is_tag, network.tagged.vocabulary)):
        raise InputError(f"{path}: the templates have no words. Give at least one.")
    for name in dict.fromkeys(call.name for call in network.calls.values()):
        if isinstance(given := templates.lists.get(name) or (), Range):
            lists[name] = spelled(given, given.language or language)
        else:
            lists[name] = [_said(entry, english) for entry in given]
    wildcards = frozenset(name for name, given in templates.lists.items() if given is None)
    ranges = [name for name, given in templates.lists.items() if isinstance(given, Range)]
    tagged = TaggedGrammar(network.tagged, network.tags, templates.skip_words, ranges)
    commands = Commands(network.plain, network.calls, lists, wildcards, True, tagged)
    commands = replace(commands, language=language_code(templates.language or None))
    return with_classes(commands, classes), network.places


def with_classes(commands: Commands, classes: Lists) -> Commands:
    """Return the commands with these lists in place of their own."""
    for name, entries in classes.items():
        check_entries(len(entries), f"The class {name}")
        if name not in commands.lists:
            names = sorted(commands.lists, key=lambda other: len(commands.lists[other]))
            raise InputError(
                f"Nothing uses the class {name}. Write {{{name}}} in a template, or give one of "
                f"these: {first_few(names, 20)}."
            )
    lists, wildcards = {**commands.lists, **classes}, commands.wildcards.difference(classes)
    return replace(commands, lists=lists, wildcards=wildcards)


def check_commands(commands: Commands, places: Mapping[str, str], pronouncer: Pronouncer) -> None:
    """Warn of the words and entries that cannot be said, and of the lists that are empty."""
    words = [word for word in commands.grammar.vocabulary if word not in commands.calls]
    spoken = pronouncer.spoken_lexicon(words).entries
    mute = [word for word in words if word not in spoken and any(map(str.isalnum, word))]
    faults = (
        f"{places.get(word, 'The templates')}: {word[:80]!r} cannot be pronounced, so sentences "
        "with it are left out. Write it as it is said, or give its phones in --add-words."
        for word in mute
    )
    if mute and not spoken:
        raise InputError(f"{next(faults)} No word can be: check that the model has this language.")
    _warn(faults)
    for entries in {id(entries): entries for entries in commands.lists.values()}.values():
        if entries and _fault([entry.text for entry in entries], pronouncer):
            found = ((entry.text, _fault([entry.text], pronouncer)) for entry in entries)
            _warn(f"{place_of(text, 'A class')}: {fault}" for text, fault in found if fault)
    if empty := [n for n, e in commands.lists.items() if not e and n not in commands.wildcards]:
        named = (f"{n} ({places[f'${n}']})" if f"${n}" in places else n for n in empty)
        _log.warning(
            "These lists are empty until --class or a request fills them: %s", ", ".join(named)
        )


def _fault(texts: Sequence[str], pronouncer: Pronouncer) -> str | None:
    """Return why some of the entries would be left out, if any would."""
    try:
        return next(iter(pronouncer.parse(texts, MAX_LIST_WORDS, required=False).warnings), None)
    except LimitError as error:
        raise LimitError(f"{place_of(max(texts, key=len), 'A class')}: {error}") from None
    except InputError as error:
        return str(error)


def _warn(faults: Iterator[str]) -> None:
    for fault in islice(faults, _WARNINGS):
        _log.warning("%s", fault)
    if next(faults, None):
        _log.warning("More are left out than these %d.", _WARNINGS)


def _said(entry: Entry, english: bool) -> Entry:
    text = " ".join(spoken_text(entry.text, english).split())
    return replace(entry, text=placed(text, place_of(entry.text, "A list")))


def _numbers(numbers: Range, language: str) -> list[Entry]:
    """Return an entry for each way to say each number of a range."""
    codes = language.replace("-", "_"), language.replace("_", "-").partition("-")[0]
    if (code := next(filter(has_numbers, codes), None)) is None:
        raise InputError(
            f"{numbers.place}: there are no number words for the language {language[:20]!r}. Give "
            "the range a 'words_language', or list its values."
        )
    speller, engine, entries = Numbers(code), RbnfEngine.for_language(code), []
    for whole in range(numbers.first, numbers.last + 1, numbers.step):
        readings: dict[float, Sequence[str]] = {whole: speller.cardinals(str(whole))}
        for number in (round(whole + tenth / 10, 1) for tenth in numbers.tenths):
            readings[number] = [engine.format_number(number).text]
        for number, texts in readings.items():
            value = round(number * numbers.multiplier, 10)
            value = int(value) if value == int(value) else value
            said = dict.fromkeys(text.replace("-", " ").replace("\xad", "") for text in texts)
            entries += [Entry(placed(text, numbers.place), value) for text in said]
    return entries
