"""The models and lists that a server has loaded from its files."""

from dataclasses import dataclass, field
from pathlib import Path

from latticework.decoder.languages import locate_language, read_language
from latticework.decoder.recognizer import Recognizer
from latticework.errors import InputError
from latticework.models.lm.combination import Single
from latticework.models.model import Model
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.defaults import Defaults, class_names, takes_hotwords
from latticework.service.runtime.settings import Settings

_Stamp = tuple[tuple[int, int, int], ...]


@dataclass(frozen=True)
class Resources:
    """Everything that a reload replaces, all at once."""

    models: Catalog[Recognizer]
    lms: Catalog[Single]
    defaults: Defaults
    _recognizers: dict[str, Recognizer] = field(repr=False)
    _languages: dict[tuple[str, _Stamp], Single] = field(repr=False)

    @classmethod
    def load(cls, settings: Settings, old: "Resources | None" = None) -> "Resources":
        """Read the files that the settings name. A model that has not changed is the `old` one."""
        recognizers: dict[str, Recognizer] = {}
        languages: dict[tuple[str, _Stamp], Single] = {}

        def load_model(path: str) -> Recognizer:
            model, kept = Model(path), old._recognizers.get(path) if old else None
            if kept is None or kept.model.manifest != model.manifest:
                kept = Recognizer(model, speaker_model=settings.speaker_model)
            return recognizers.setdefault(path, kept)

        def load_language(path: str) -> Single:
            key = path, _stamp(locate_language(path))
            kept = old._languages.get(key) if old else None
            return languages.setdefault(key, read_language(path) if kept is None else kept)

        defaults = Defaults.read(settings)
        models = Catalog("model", settings.model, load_model)
        _check_used(defaults, list(models.entries.values()))
        lms = Catalog("lm", settings.lm, load_language)
        return cls(models, lms, defaults, recognizers, languages)


def _stamp(path: Path) -> _Stamp:
    """Return what changes when a file, or any file in a folder, is written or replaced."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    statuses = (file.stat() for file in files if file.exists())
    return tuple((status.st_ino, status.st_size, status.st_ctime_ns) for status in statuses)


def _check_used(defaults: Defaults, recognizers: list[Recognizer]) -> None:
    """Raise `InputError` for a list that no model can take."""
    if defaults.hotwords and not any(map(takes_hotwords, recognizers)):
        raise InputError(
            "--hotwords: no model can take them, since each has a grammar, classes or a finished "
            "graph. Give the words with --class, or add a model such as en-us."
        )
    for name in defaults.classes:
        names = set().union(*(class_names(recognizer.model) for recognizer in recognizers))
        if name not in names:
            raise InputError(
                f"--class: no model has a list '{name}'. They have: "
                f"{', '.join(sorted(names)) or 'none'}. 'latticework graph build' makes a model "
                "with lists, from --intents or --class."
            )
