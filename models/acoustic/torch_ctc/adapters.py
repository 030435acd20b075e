"""Chooses a language of a model that has a vocabulary and an adapter for each, as MMS does."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

from latticework._text import first_few
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models import hub, hub_cache
from latticework.models.hub_files import TOKENIZER_CONFIG, VOCABULARY
from latticework.models.language_codes import language_code
from latticework.models.parts import HUB_CONFIG

Vocabularies = dict[str, dict[str, int]]

_BASE_LANGUAGE = "eng"  # that of MMS's own weights

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LanguageAdapter:
    """One language of such a model."""

    language: str
    """The model's name for it, such as `rus` or `cmn-script_simplified`."""
    vocabulary: dict[str, int]
    path: Path | None
    """The adapter's file, or None if the model's own weights are for this language."""


def stamp_of(adapter: LanguageAdapter | None) -> object:
    """Return what tells a choice of adapter from any other, for the name of a cached folder."""
    status = adapter and adapter.path and adapter.path.stat()
    return adapter and adapter.language, status and (status.st_size, status.st_mtime_ns)


def fits(vocabulary: dict[str, int], outputs: object) -> bool:
    """Return whether a network has a vocabulary's outputs. A tokeniser may add two markers."""
    return outputs in range(len(vocabulary), len({*vocabulary, "<s>", "</s>"}) + 1)


def has_languages(source: Path) -> bool:
    """Return whether a model has a vocabulary for each language, or one too damaged to tell."""
    try:
        return bool(_read_vocabularies(source))
    except ValueError:
        return True


def choose_adapter(model: PathLike, source: Path, language: str | None) -> LanguageAdapter | None:
    """Return the language's adapter, fetching it if need be; None if the model has no adapters.

    Without a `language`, it is the one that the model's tokeniser is set to.
    """
    try:
        if not (vocabularies := _read_vocabularies(source)):
            return None
        usual = hub.read_json(source / TOKENIZER_CONFIG).get("target_lang")
        outputs = hub.read_json(source / HUB_CONFIG).get("vocab_size")
    except ValueError as error:
        raise hub.damage_error(model, source, str(error)) from error
    names = sorted(vocabularies)
    usual = usual if usual in names else _BASE_LANGUAGE if _BASE_LANGUAGE in names else names[0]
    chosen = _match(model, names, language) if language and language_code(language) else None
    if chosen is None and len(names) > 1:
        _log.warning(
            "%s: has %d languages, and '%s' is used. Choose one with --language, or as in %s:%s.",
            *(model, len(names), usual, model, next(name for name in names if name != usual)),
        )
    chosen = chosen or usual
    path = source / f"adapter.{chosen}.safetensors"
    cause = hub.fetch_file(os.fspath(model), source, path.name) if hub.is_name(model) else ""
    if path.exists():
        return LanguageAdapter(chosen, vocabularies[chosen], path)
    unfetched = hub.is_name(model) and hub_cache.may_have(source, path.name)
    sized = [name for name in names if fits(vocabularies[name], outputs)]
    # The model's own weights are for its only language, or for English, or for the language that
    # was chosen before it was saved without its adapters.
    is_base = chosen == _BASE_LANGUAGE and chosen in sized
    is_alone = not (unfetched or _has_adapters(source))
    is_saved = is_alone and (len(names) == 1 or (chosen in sized and _BASE_LANGUAGE not in sized))
    if chosen == usual and (is_base or is_saved):
        return LanguageAdapter(chosen, vocabularies[chosen], None)
    if unfetched:
        raise hub.unfetched_error(model, [path.name], cause)
    raise ModelError(
        f"{model}: has the letters of '{chosen}', but not its language adapter, {path.name}. "
        "Pickled adapters are never read. Add that file, or choose another language."
    )


def _read_vocabularies(source: Path) -> Vocabularies:
    """Return each language's vocabulary, or none if the model has one plain vocabulary."""
    content = hub.read_json(source / VOCABULARY)
    vocabularies = {name: tokens for name, tokens in content.items() if isinstance(tokens, dict)}
    for name, tokens in vocabularies.items():
        if Path(name).name != name or not all(isinstance(n, int) for n in tokens.values()):
            raise ValueError(f"{VOCABULARY} has no vocabulary under '{name}'")
    return vocabularies


def _has_adapters(source: Path) -> bool:
    listed = hub_cache.listing(source) if hub_cache.is_snapshot(source) else None
    return any(name.startswith("adapter.") for name in listed or os.listdir(source))  # noqa: PTH208


def _match(model: PathLike, names: list[str], language: str) -> str:
    """Return the model's name for a language, which may be given by any code or by its name."""
    text, code = language.strip().lower(), language_code(language)
    matches = [name for name in names if name.lower() == text]
    matches = matches or [name for name in names if name.partition("-")[0] == text]
    if "-script_" not in text and "-dialect_" not in text:
        matches = matches or [name for name in names if language_code(name) == code]
    if len(matches) > 1:
        raise ModelError(
            f"{model}: has several adapters for '{language}': {first_few(matches, 20)}. Give one."
        )
    if not matches:
        near = [name for name in names if name[:2] == text[:2]] or names
        raise ModelError(
            f"{model}: has no adapter for the language '{language[:80]}'. Give an ISO 639 code of "
            f"one of its {len(names)} languages, such as {first_few(near, 10)}."
        )
    return matches[0]
