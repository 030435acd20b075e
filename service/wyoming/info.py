"""What the server tells a Wyoming client about its models and their languages."""

from functools import partial
from importlib.metadata import version
from itertools import product
from string import ascii_lowercase

from wyoming.info import AsrModel, AsrProgram, Attribution, Info

from latticework.decoder.language_codes import fixed_language, language_code, language_name
from latticework.decoder.options import Options
from latticework.decoder.recognizer import Recognizer
from latticework.errors import InputError
from latticework.service.runtime.catalog import Catalog

_ATTRIBUTION = Attribution(name="Latticework", url="")


def describe(models: Catalog[Recognizer]) -> Info:
    """Return the reply to `describe`: one speech-to-text program, with every model."""
    listed = [
        AsrModel(name, _ATTRIBUTION, True, name, None, languages=_languages(recognizer))
        for name, recognizer in models.entries.items()
    ]
    about = "Latticework speech-to-text", version("latticework")
    return Info(asr=[AsrProgram("latticework", _ATTRIBUTION, True, *about, models=listed)])


def model_for(models: Catalog[Recognizer], language: str | None) -> str | None:
    """Return the name of the first model that knows a language, if one does."""
    if (code := language_code(language)) is None:
        return None
    return next((name for name, model in models.entries.items() if code in _languages(model)), None)


def _languages(recognizer: Recognizer) -> list[str]:
    """Return the model's language, or if it states none, every one that it does not refuse.

    Home Assistant offers a service only to the assistants whose language it lists.
    """
    if fixed := fixed_language(recognizer.model):
        return [fixed]
    return recognizer.model.once("its languages", partial(_accepted_languages, recognizer))


def _accepted_languages(recognizer: Recognizer) -> list[str]:
    def accepts(code: str) -> bool:
        try:
            recognizer.warm_up(Options(language=code))
        except InputError:
            return False
        return True

    codes = ("".join(letters) for n in (2, 3) for letters in product(ascii_lowercase, repeat=n))
    return [code for code in codes if language_name(code) != code and accepts(code)]
