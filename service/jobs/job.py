"""Runs the items that are not yet done, and gives every item's result in the input's order."""

import hashlib
import logging
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from latticework._atomic import remove_leftovers, write_bytes
from latticework._progress import progress
from latticework._text import reading
from latticework._workers import Workers
from latticework.errors import InputError, LatticeworkError
from latticework.models.hub import stamp
from latticework.models.manifest import MANIFEST
from latticework.models.model import Model
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import Outcome, State, opened_state

Item = TypeVar("Item")
Result = Outcome | InputError
Prepare = Callable[[], Callable[[Sequence[Item]], Sequence[Result]]]
"""The work takes the items of a group, and gives a result for each."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Group:
    """Tasks that are worked on together, so that each one's result depends on all."""

    name: int
    size: int


@dataclass(frozen=True)
class Task(Generic[Item]):
    item: Item
    key: str | None
    """Changes whenever the item does. With None, it is done again by every run."""
    position: int
    """How far through the input it ends."""
    group: Group | None = None


@dataclass
class _Place(Generic[Item]):
    """A task, or a fault of the input, in the order of the output."""

    task: Task[Item] | None
    key: str | None
    result: Result | None = None
    fresh: bool = True


@dataclass(frozen=True)
class Outputs:
    folders: list[Path] = field(default_factory=list)
    """All that it writes in. The first holds its state."""
    text: Path | None = None
    archive: Path | None = None
    prints: bool = False
    """Whether the text goes to standard output."""


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else ascii(part).encode())
    return hashed.hexdigest()[:32]


def file_digest(path: Path | None) -> str | None:
    """Of its content, so that a job goes on from a copy. A pipe cannot be read twice."""
    if path is not None and path.is_dir():
        return digest(stamp(path))
    if path is None or (path.exists() and not path.is_file()):
        return None if path is None else "a stream"
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def model_digest(model: Model | None) -> str | None:
    """Return the digest of a model's manifest, which holds the checksums of its other files."""
    return file_digest(model.folder / MANIFEST if model else None)


@contextmanager
def opened_job(
    outputs: Outputs, settings: Mapping[str, object], report: Report, force: bool
) -> Iterator["Job"]:
    """`settings` holds, by its flag, all that changes the results."""
    home = next(iter(outputs.folders), None)
    collected = list(filter(None, (outputs.text, outputs.archive)))
    for folder in outputs.folders:
        folder.mkdir(parents=True, exist_ok=True)
    with opened_state(home) as state:
        if force:
            state.forget(outputs.folders)
        elif changed := state.differences(settings):
            raise LatticeworkError(
                f"{home}: holds results made with other settings ({', '.join(changed)}). Choose "
                "another folder, or replace them with --force."
            )
        elif state.is_new() and (theirs := [path for path in collected if path.exists()]):
            raise LatticeworkError(
                f"{theirs[0]}: exists, and no job of ours wrote it. Choose another folder, or "
                "replace it with --force."
            )
        state.adopt(settings)
        for path in collected if force else ():
            path.unlink(missing_ok=True)
        for folder in outputs.folders[:1]:
            remove_leftovers(folder)
        yield Job(state, outputs, report)


class Job:
    def __init__(self, state: State, outputs: Outputs, report: Report) -> None:
        self.state, self._outputs, self._report = state, outputs, report
        self._reused = 0

    def run(
        self,
        title: str,
        tasks: Iterable[Task[Item] | InputError],
        total: int | None,
        workers: Workers,
        prepare: Prepare[Item],
        batch: int,
    ) -> None:
        """The text and the archive grow as `NAME.partial`, and get their names at the end."""
        waiting: deque[_Place[Item]] = deque()
        running: deque[list[_Place[Item]]] = deque()
        position = 0
        with ExitStack() as stack:
            text, archive = (
                stack.enter_context(_growing(path))
                for path in (self._outputs.text, self._outputs.archive)
            )
            text = sys.stdout.buffer if self._outputs.prints else text
            advance = stack.enter_context(progress(title, total))

            def finish_ready() -> None:
                nonlocal position
                while waiting and (result := waiting[0].result) is not None:
                    place = waiting.popleft()
                    if isinstance(result, InputError):
                        self._report.failed(result)
                    elif self._keep(result, place.key, place.fresh):
                        for file, data in ((text, result.text), (archive, result.archive)):
                            if file is not None:
                                file.write(data)
                                file.flush()
                    if place.task is not None:
                        advance(place.task.position - position)
                        position = place.task.position

            def items() -> Iterator[list[Item]]:
                """An empty list keeps known results from piling up behind work in flight."""
                for places in _grouped(tasks, waiting):
                    known = [p.result or (p.key and self.state.finished(p.key)) for p in places]
                    if all(known):
                        for place, result in zip(places, known, strict=True):
                            place.result, place.fresh = result or None, False
                        finish_ready()
                        places = []
                    if places or running:
                        running.append(places)
                        yield [place.task.item for place in places if place.task]

            for results in workers.map(partial(_guarded, prepare), items(), batch):
                for place, result in zip(running.popleft(), results, strict=True):
                    place.result = result
                finish_ready()
        if self._reused:
            _log.info("%d of %d were done already.", self._reused, self._report.successes)

    def _keep(self, outcome: Outcome, key: str | None, fresh: bool) -> bool:
        if not self.state.claim(outcome.id):
            message = f"The id '{outcome.id}' comes twice. Only the first is kept; rename one."
            self._report.failed(InputError(message))
            return False
        if fresh and self._outputs.folders:
            self.state.discard(outcome.id)
            for path, data in outcome.files.items():
                write_bytes(path, data)
            self.state.record(key, outcome)
        self._reused += not fresh
        self._report.succeeded(outcome.id, outcome.warnings)
        return True


def _grouped(
    tasks: Iterable[Task[Item] | InputError], waiting: deque[_Place[Item]]
) -> Iterator[list[_Place[Item]]]:
    """Each group once it is whole, or the input has ended. `waiting` gets every task in turn."""

    def keyed(places: list[_Place[Item]]) -> list[_Place[Item]]:
        keys = sorted(place.key or "" for place in places)
        for place in places if len(places) > 1 else ():
            place.key = digest(place.key, keys) if all(keys) else None
        return places

    groups: dict[Group, list[_Place[Item]]] = {}
    for task in tasks:
        if isinstance(task, InputError):
            waiting.append(place := _Place[Item](None, None, task))
        else:
            waiting.append(place := _Place(task, task.key))
        if place.task is None or (group := place.task.group) is None:
            yield [place]
        elif len(members := groups.setdefault(group, [])) + 1 < group.size:
            members.append(place)
        else:
            yield keyed([*groups.pop(group), place])
    yield from map(keyed, groups.values())


def _guarded(prepare: Prepare[Item]) -> Callable[[Sequence[Item]], Sequence[Result]]:
    work = prepare()

    def attempt(items: Sequence[Item]) -> Sequence[Result]:
        results: Sequence[Result]
        try:
            results = work(items) if items else []
        except InputError as error:
            results = [error] * len(items)
        # A new error is without the frames that hold its input.
        return [InputError(str(r)) if isinstance(r, InputError) else r for r in results]

    return attempt


@contextmanager
def _growing(path: Path | None) -> Iterator[BinaryIO | None]:
    if path is None:
        yield None
        return
    partial_path = path.with_name(f"{path.name}.partial")
    with partial_path.open("wb") as file:
        yield file
    if partial_path.stat().st_size or not path.exists():
        partial_path.replace(path)
    partial_path.unlink(missing_ok=True)
