"""Vosk's `Model`: finds the model of ours that a path, a name or a language stands for."""

import logging
import re
from functools import cached_property
from pathlib import Path

from latticework._types import PathLike
from latticework.decoder.recognizer import Recognizer
from latticework.errors import ModelError
from latticework.models import model as models
from latticework.models.parts import DEFAULT_MODEL

_ENGLISH = re.compile(r"(vosk-model-(small-)?)?en([-_].*)?", re.IGNORECASE)
_NAME_ONE = "Give model_name='openai/whisper-base', which is downloaded, or a folder of ours."
_README_BYTES = 1000

_log = logging.getLogger(__name__)


class Model:
    """A loaded model, which recognisers and threads can share.

    `model_path` is a folder, and `model_name` is anything that `--model` takes. English as `lang`,
    or one of Vosk's own English models, gives `en-us`. Only a `model_name` is ever downloaded.
    """

    def __init__(
        self,
        model_path: PathLike | None = None,
        model_name: str | None = None,
        lang: str | None = None,
    ) -> None:
        if model_path is not None:
            found = _by_path(Path(model_path))
        elif model_name is not None:
            found = _stand_in(model_name) if model_name.startswith("vosk-model") else model_name
        elif lang is None or _ENGLISH.fullmatch(lang):
            found = DEFAULT_MODEL
        else:
            raise ModelError(f"There is no bundled model for the language '{lang}'. {_NAME_ONE}")
        self.language = lang
        self.recognizer = Recognizer(models.Model(found, language=lang))

    def vosk_model_find_word(self, word: str) -> int:
        """Return a word's number in the lexicon, or -1 if it is not there."""
        return self._numbers.get(word, -1)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: n for n, word in enumerate(self.recognizer.model.lexicon.entries, 1)}


def _by_path(path: Path) -> PathLike:
    if (path / "am" / "final.mdl").exists() or (path / "mfcc.conf").exists():
        return _stand_in(str(path), _describes_english(path / "README"))
    if path.is_dir():
        return path
    if path.name.startswith("vosk-model"):
        return _stand_in(str(path))
    if str(path) == DEFAULT_MODEL:
        return DEFAULT_MODEL
    raise ModelError(
        f"{path}: there is no such folder. Give lang='en-us' for the bundled model, or "
        "model_name=… for one from Hugging Face."
    )


def _describes_english(readme: Path) -> bool:
    return readme.is_file() and b"English" in readme.read_bytes()[:_README_BYTES]


def _stand_in(name: str, is_english: bool = False) -> str:
    """Return the model to use in place of one of Vosk's, whose networks cannot be read."""
    if not (is_english or _ENGLISH.fullmatch(Path(name).name)):
        raise ModelError(
            f"{name}: is a model of Vosk's, which cannot be read. For English, give lang='en-us'. "
            f"{_NAME_ONE}"
        )
    _log.warning("%s: is a model of Vosk's, so %s is used in its place.", name, DEFAULT_MODEL)
    return DEFAULT_MODEL


def list_models() -> None:
    """Print the name of the model that needs no download."""
    print(DEFAULT_MODEL)


def list_languages() -> None:
    """Print the language that needs no download."""
    print("en-us")
