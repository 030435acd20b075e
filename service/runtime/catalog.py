"""The models that the server was started with. A request names one; it can never give a path."""

import difflib
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from latticework.errors import ModelError
from latticework.models import hub
from latticework.service.runtime.errors import UnknownModelError

Entry = TypeVar("Entry")

DEFAULT_ALIAS = "whisper-1"

_OWNERS = r"(@?\w[\w.-]*/){0,2}"
_SIZE = r"(tiny|base|small|medium|large(-v\d)?(-turbo)?|turbo)([.-]en)?"
_STOCK_NAME = re.compile(
    rf"{_OWNERS}(whisper-1|(faster-|distil-|whisper-)*{_SIZE}"
    r"|gpt-(\w+-)*transcribe(-diarize)?(-[\d-]+)?)",
    re.IGNORECASE,
)
_VARIANT_NAME = re.compile(
    rf"{_OWNERS}([\w.-]*whisper|gpt-[\w.-]*(transcribe|audio|realtime)"
    rf"|(ggml-|distil-)*{_SIZE}(?=[.:-](int8|q\d|bin|\d)))[\w.:-]*",
    re.IGNORECASE,
)
_MAX_NAME_LETTERS = 200


class Catalog(Generic[Entry]):
    """Loaded models by name, from the values of the flag `--{field}`.

    Each specification is `NAME=PATH`, or a path whose last part is the name. A Hugging Face
    model also answers to its whole name, such as `openai/whisper-base`.
    """

    def __init__(
        self, field: str, specifications: Sequence[str], load: Callable[[str], Entry]
    ) -> None:
        self._field = field
        self.entries: dict[str, Entry] = {}
        self._hub_names: dict[str, str] = {}
        for specification in specifications:
            name, equals, path = specification.partition("=")
            if not (equals and name) or "/" in name:
                name, path = Path(specification).absolute().name, specification
            if name in self.entries:
                message = f"Two of --{field} are called '{name}'. Name them, as in NAME=PATH."
                raise ModelError(message)
            self.entries[name] = load(path)
            if hub.is_name(path):
                self._hub_names[path] = name

    def __getitem__(self, name: str) -> Entry:
        name = self._hub_names.get(name, name)
        if name not in self.entries:
            names = ", ".join(self.entries) or "none"
            message = f"There is no {self._field} '{name[:80]}'. The server has: {names}."
            raise UnknownModelError(message, self._field)
        return self.entries[name]

    def or_default(self, name: str | None) -> Entry:
        """Return the named model, or the first if the name is absent or is another maker's."""
        if not name or self._is_foreign(name):
            return next(iter(self.entries.values()))
        return self[name]

    def warnings(self, name: str | None) -> tuple[str, ...]:
        """Return a warning if `or_default` puts the first model in place of an unlisted one."""
        if not name or name == DEFAULT_ALIAS or not self._is_foreign(name):
            return ()
        return (f"the server has no model '{name}', so '{next(iter(self.entries))}' answered.",)

    def _is_foreign(self, name: str) -> bool:
        """Return whether this names one of OpenAI's or Whisper's models that is not loaded.

        Many clients have such a name built in. A fine-tune's name that is close to a loaded
        model's is more likely a misspelling, and the first model may be for another language.
        """
        if name in self.entries or name in self._hub_names or len(name) > _MAX_NAME_LETTERS:
            return False
        if _STOCK_NAME.fullmatch(name):
            return True
        last, others = name.rpartition("/")[2].lower(), [n.lower() for n in self.entries][1:]
        misspelt = difflib.get_close_matches(last, others, 1, 0.85)
        return bool(_VARIANT_NAME.fullmatch(name)) and not misspelt
