"""The server's own hotwords and classes, and which of them each model takes."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from latticework.decoder import phrases
from latticework.decoder.options import Options
from latticework.decoder.recognizer import Recognizer
from latticework.errors import GraphError, ModelError
from latticework.models.commands import ClassValues
from latticework.models.model import Model
from latticework.service.runtime.settings import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Defaults:
    """Lists that apply to every request and stream."""

    hotwords: Sequence[str] = ()
    classes: Mapping[str, ClassValues] = field(default_factory=dict)

    @classmethod
    def read(cls, settings: Settings) -> "Defaults":
        """Read the files of `--hotwords` and `--class`."""
        classes = {name: phrases.read_class(path) for name, path in settings.class_files.items()}
        return cls(phrases.read_phrases(settings.hotwords, phrases.MAX_WORDS), classes)

    def joined(self, classes: Mapping[str, ClassValues]) -> "Defaults":
        """Return these defaults with more entries in their classes."""
        more = {name: [*self.classes.get(name, ()), *values] for name, values in classes.items()}
        return replace(self, classes={**self.classes, **more})

    def taken_by(self, recognizer: Recognizer) -> "Defaults":
        """Return those that a model can take."""
        names = class_names(recognizer.model) if self.classes else ()
        classes = {name: values for name, values in self.classes.items() if name in names}
        hotwords = self.hotwords if self.hotwords and takes_hotwords(recognizer) else ()
        return Defaults(hotwords, classes)

    def added_to(self, options: Options) -> Options:
        """Add the hotwords and each class that the options lack, unless they have phrases."""
        if options.phrases or not (self.hotwords or self.classes):
            return options
        hotwords = tuple(dict.fromkeys([*options.hotwords, *self.hotwords]))
        return replace(options, hotwords=hotwords, classes={**self.classes, **options.classes})

    def compile(self, recognizer: Recognizer, rejection: float) -> None:
        """Compile the lists, so that no request waits for that, and log the entries left out."""
        options = self.added_to(Options(rejection=rejection))
        recognizer.warm_up(options)
        with suppress(ModelError):  # it may take no audio
            for warning in recognizer.stream(options=options).warnings:
                _log.warning("%s: %s", recognizer.model.folder, warning)


def class_names(model: Model) -> set[str]:
    """Return the names of a model's lists."""
    return {call.name for call in model.commands.calls.values()} if model.commands else set()


def takes_hotwords(recognizer: Recognizer) -> bool:
    """Return whether a model can favour words, which a grammar or a finished graph cannot."""

    def attempt() -> bool:
        try:
            recognizer.warm_up(Options(hotwords=["a"]))
        except (ModelError, GraphError):
            return False
        return True

    model = recognizer.model
    return not model.whole_sentences_only and model.once("whether it takes hotwords", attempt)
