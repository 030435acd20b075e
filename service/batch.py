"""Work on many utterances, where one that fails is reported and the others still finish."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar

from latticework._parallel import parallel_map
from latticework._progress import progress
from latticework.decoder.transcript import Transcript
from latticework.errors import InputError
from latticework.training.corpus import distinguished, is_sphinx_transcription, read_corpus
from latticework.training.utterance import Utterance

Item = TypeVar("Item")
Result = tuple[str, Transcript]

_log = logging.getLogger(__name__)


class Batch:
    def __init__(self) -> None:
        self._failures = self._successes = 0

    def report(self, error: InputError) -> None:
        self._failures += 1
        _log.error("%s", error)

    def find_audio(self, inputs: Sequence[Path]) -> list[Utterance]:
        utterances = []
        for path in dict.fromkeys(inputs):
            try:
                if str(path) == "-":
                    utterances.append(Utterance("stdin", Path("/dev/stdin")))
                elif path.is_dir() or is_sphinx_transcription(path):
                    utterances += read_corpus(path, transcripts=False)
                elif path.exists():
                    utterances.append(Utterance(path.stem, path))
                else:
                    raise InputError(f"{path}: does not exist. Check the path.")
            except InputError as error:
                self.report(error)
        return distinguished(utterances)

    def run(
        self, title: str, work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None
    ) -> Iterator[Result]:
        """The results that succeeded, in the order of the items."""

        def attempt(item: Item) -> Result | InputError:
            try:
                return work(item)
            except InputError as error:
                return error

        with progress(title, len(items)) as advance:
            for result in parallel_map(attempt, items, jobs):
                if isinstance(result, InputError):
                    self.report(result)
                else:
                    self._successes += 1
                    for warning in result[1].warnings:
                        _log.warning("%s: %s", result[0], warning)
                    yield result
                advance()

    def exit(self) -> NoReturn:
        if self._failures and self._successes:
            _log.error("%d of %d inputs failed.", self._failures, self._failures + self._successes)
        sys.exit(1 if self._failures else 0)
