"""Vosk's `Model`: finds the model of ours that a path, a name or a language stands for."""

import logging
import os
import re
from functools import cached_property
from pathlib import Path

from latticework._types import PathLike
from latticework.decoder.recognizer import Recognizer
from latticework.errors import ModelError
from latticework.models import model as models
from latticework.models.parts import DEFAULT_MODEL

_ENGLISH = re.compile(r"(vosk-model-(small-)?)?en([-_].*)?", re.IGNORECASE)
_NAME_ONE = "Give a Vosk model's folder, or model_name='openai/whisper-base', which is downloaded."

_log = logging.getLogger(__name__)


class Model:
    """A loaded model, which recognisers and threads can share.

    `model_path` is Vosk's folder or ours, and `model_name` is anything that `--model` takes.
    A name or a `lang` finds a model that Vosk has downloaded. Without one, English gives `en-us`.
    Only a `model_name` from Hugging Face is ever downloaded.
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
            found = _by_name(model_name) if model_name.startswith("vosk-model") else model_name
        elif lang and (installed := _installed(rf"vosk-model(-small)?-{re.escape(lang)}(-.*)?")):
            found = installed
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


def _by_name(name: str) -> PathLike:
    return _installed(re.escape(name)) or _stand_in(name)


def _installed(pattern: str) -> Path | None:
    """Return the first model with such a name in the folders that Vosk downloads into."""
    chosen, home = os.environ.get("VOSK_MODEL_PATH"), Path("~").expanduser()
    places = Path("/usr/share/vosk"), home / "AppData/Local/vosk", home / ".cache/vosk"
    for place in (Path(chosen), *places) if chosen else places:
        for path in sorted(place.glob("vosk-model*")):
            if re.fullmatch(pattern, path.name) and path.is_dir():
                return path
    return None


def _stand_in(name: str) -> str:
    """Return the model to use in place of one of Vosk's that is not here."""
    if not _ENGLISH.fullmatch(Path(name).name):
        raise ModelError(
            f"{name}: is not here, and Vosk's models are not downloaded. For English, give "
            f"lang='en-us'. {_NAME_ONE}"
        )
    _log.warning("%s: is not here, so %s is used in its place.", name, DEFAULT_MODEL)
    return DEFAULT_MODEL


def list_models() -> None:
    """Print the name of the model that needs no download."""
    print(DEFAULT_MODEL)


def list_languages() -> None:
    """Print the language that needs no download."""
    print("en-us")
