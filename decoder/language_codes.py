"""The language that a model knows, and the languages that a recording has shown so far."""

from collections import Counter
from dataclasses import replace

from latticework._types import Seconds
from latticework.decoder.options import Options
from latticework.decoder.transcript import Segment
from latticework.models.folder import ModelFolder
from latticework.models.language_codes import language_code as language_code
from latticework.models.language_codes import language_name as language_name

_SURE_SECONDS = 8


def fixed_language(model: ModelFolder) -> str | None:
    """Return the code of the only language that a model knows, if its manifest gives one."""
    return language_code(str(model.manifest.provenance.get("language") or ""))


def language_warnings(model: ModelFolder, language: str | None) -> tuple[str, ...]:
    """Return a warning if a model that knows only one language is asked for another."""
    fixed = fixed_language(model)
    if fixed is None or language_code(language) in (None, fixed):
        return ()
    return (f"the model's language is '{fixed}', not the one that was asked for.",)


class LanguageHistory:
    """The languages that were detected so far, for segments that are decoded one at a time.

    A few seconds are too little to detect a language by, so a short segment takes the language of
    most of the earlier speech, once there is enough of that.
    """

    def __init__(self) -> None:
        self._seconds = Counter[str]()
        self.latest: str | None = None
        """The language of the last segment that had words."""

    def options_for(self, options: Options, seconds: Seconds) -> Options:
        """Return the options for a segment of this length."""
        return replace(options, language=options.language or self._assumed(seconds))

    def add(self, segment: Segment) -> None:
        """Note a finished segment's language. One that was only assumed is no evidence."""
        if segment.words and segment.language:
            self.latest, seconds = segment.language, segment.end - segment.start
            if self._assumed(seconds) is None:
                self._seconds.update({segment.language: seconds})

    def _assumed(self, seconds: Seconds) -> str | None:
        leading = self._seconds.most_common(1)
        return next((code for code, total in leading if seconds < _SURE_SECONDS <= total), None)
