"""Reports on a batch's items: one that fails is logged, and the others still finish."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable
from typing import NoReturn

from latticework.errors import InputError

_SHOWN = 3  # times that one warning is logged, before it is only counted
_KINDS_KEPT = 1000

_log = logging.getLogger(__name__)


class Report:
    """Counts a batch's successes and failures, logs them, and gives the exit status."""

    def __init__(self) -> None:
        self.failures = self.successes = 0
        self._warnings = Counter[str]()

    def failed(self, error: InputError) -> None:
        """Count and log an item's failure."""
        self.failures += 1
        _log.error("%s", error)

    def succeeded(self, key: str, warnings: Iterable[str] = ()) -> None:
        """Count an item's success, and log its warnings unless they have been logged often."""
        self.successes += 1
        for warning in dict.fromkeys(warnings):
            if self._warnings[warning] < _SHOWN:
                _log.warning("%s: %s", key, warning)
            if warning in self._warnings or len(self._warnings) < _KINDS_KEPT:
                self._warnings[warning] += 1

    def exit(self) -> NoReturn:
        """Log a summary, and exit with status 1 if any item failed, or else 0."""
        for warning, count in self._warnings.items():
            if count > _SHOWN:
                _log.warning("%d more: %s", count - _SHOWN, warning)
        if self.failures and self.successes:
            _log.error("%d of %d inputs failed.", self.failures, self.failures + self.successes)
        sys.exit(1 if self.failures else 0)
