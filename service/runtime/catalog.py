"""The models that the server was started with. A request names one; it can never give a path."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from latticework.errors import ModelError
from latticework.models import hub
from latticework.service.runtime.errors import UnknownModelError

Entry = TypeVar("Entry")

DEFAULT_ALIAS = "whisper-1"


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
        """Return the named model, or the first if the name is absent or is OpenAI's `whisper-1`."""
        if not name or (name == DEFAULT_ALIAS and name not in self.entries):
            return next(iter(self.entries.values()))
        return self[name]
