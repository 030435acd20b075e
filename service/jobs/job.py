"""Runs a resumable batch job: does the items that are not yet done, and writes results in order."""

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
from latticework.service.jobs.state import Outcome, State, open_state

Item = TypeVar("Item")
Result = Outcome | InputError
Prepare = Callable[[], Callable[[Sequence[Item]], Sequence[Result]]]
"""Loads what a worker needs, and returns the function from a group's items to their results."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Group:
    """Identifies tasks that are processed together, such as one speaker's utterances.

    Each task's result depends on all the others, so a change to one means that all are done again.
    """

    name: int
    size: int


@dataclass(frozen=True)
class Task(Generic[Item]):
    """One item of a job's input, with what is needed to resume and to show progress."""

    item: Item
    key: str | None
    """A digest that changes whenever the item does. If None, every run does the item again."""
    position: int
    """How much of the input has been read after this item, in the progress bar's units."""
    group: Group | None = None


@dataclass
class _Slot(Generic[Item]):
    """A position in the output's order, for a task and its result or for an unreadable input."""

    task: Task[Item] | None
    key: str | None
    result: Result | None = None
    fresh: bool = True
    """False if the result is from an earlier run."""


@dataclass(frozen=True)
class Outputs:
    """Where a job writes. `text` and `archive` are the files that collect all items' results."""

    folders: list[Path] = field(default_factory=list)
    """Every folder that the job writes in. The first holds its state."""
    text: Path | None = None
    archive: Path | None = None
    prints: bool = False
    """Whether the text goes to standard output."""


def digest(*parts: object) -> str:
    """Return a short SHA-256 digest of bytes, and of the `ascii` form of other values."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else ascii(part).encode())
    return hashed.hexdigest()[:32]


def file_digest(path: Path | None) -> str | None:
    """Return a digest of a file's content, so that a job can also resume with a copy of the file.

    A folder's digest is that of its `stamp`. A pipe gets a constant, since it cannot be read twice.
    """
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
def open_job(
    outputs: Outputs, settings: Mapping[str, object], report: Report, force: bool
) -> Iterator["Job"]:
    """Open a job in its output folder, refusing to mix its results with any that do not match.

    `settings` holds, by flag, everything that changes the results. With `force`, earlier results
    are deleted instead.
    """
    home = next(iter(outputs.folders), None)
    collected = list(filter(None, (outputs.text, outputs.archive)))
    for folder in outputs.folders:
        folder.mkdir(parents=True, exist_ok=True)
    with open_state(home) as state:
        if force:
            state.forget(outputs.folders)
        elif changed := state.differences(settings):
            raise LatticeworkError(
                f"{home}: holds results made with other settings ({', '.join(changed)}). Choose "
                "another folder, or replace them with --force."
            )
        elif state.is_new() and (foreign := [path for path in collected if path.exists()]):
            raise LatticeworkError(
                f"{foreign[0]}: exists, and no job of ours wrote it. Choose another folder, or "
                "replace it with --force."
            )
        state.adopt(settings)
        for path in collected if force else ():
            path.unlink(missing_ok=True)
        for folder in outputs.folders[:1]:
            remove_leftovers(folder)
        yield Job(state, outputs, report)


class Job:
    """An open job, which runs tasks on workers and records their results as they finish."""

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
        """Run the unfinished tasks, and write every task's result in the input's order.

        `total` is the last task's `position`, if known, and `batch` is how many groups go to a
        worker at once. The text and the archive grow as `NAME.partial`, and are renamed at the end.
        """
        waiting: deque[_Slot[Item]] = deque()
        running: deque[list[_Slot[Item]]] = deque()
        position = 0
        with ExitStack() as stack:
            text = stack.enter_context(_open_partial(self._outputs.text))
            archive = stack.enter_context(_open_partial(self._outputs.archive))
            text = sys.stdout.buffer if self._outputs.prints else text
            advance = stack.enter_context(progress(title, total))

            def finish_ready() -> None:
                """Write the results at the head of the queue, up to the first that is not ready."""
                nonlocal position
                while waiting and (result := waiting[0].result) is not None:
                    slot = waiting.popleft()
                    if isinstance(result, InputError):
                        self._report.failed(result)
                    elif self._keep(result, slot.key, slot.fresh):
                        for file, data in ((text, result.text), (archive, result.archive)):
                            if file is not None:
                                file.write(data)
                                file.flush()
                    if slot.task is not None:
                        advance(slot.task.position - position)
                        position = slot.task.position

            def items() -> Iterator[list[Item]]:
                """Yield the items of each group that still has to be done.

                While other work is in flight, a finished group yields an empty list. That takes a
                place in the workers' bounded queue, so stored results cannot pile up in memory.
                """
                for slots in _group_tasks(tasks, waiting):
                    known = [p.result or (p.key and self.state.finished(p.key)) for p in slots]
                    if all(known):
                        for slot, result in zip(slots, known, strict=True):
                            slot.result, slot.fresh = result or None, False
                        finish_ready()
                        slots = []
                    if slots or running:
                        running.append(slots)
                        yield [slot.task.item for slot in slots if slot.task]

            for results in workers.map(partial(_prepare_guarded, prepare), items(), batch):
                for slot, result in zip(running.popleft(), results, strict=True):
                    slot.result = result
                finish_ready()
        if self._reused:
            _log.info("%d of %d were done already.", self._reused, self._report.successes)

    def _keep(self, outcome: Outcome, key: str | None, fresh: bool) -> bool:
        """Write and record an item's files. Return False if its id has been seen already."""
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


def _group_tasks(
    tasks: Iterable[Task[Item] | InputError], waiting: deque[_Slot[Item]]
) -> Iterator[list[_Slot[Item]]]:
    """Yield each group once it is complete or the input ends, appending every task to `waiting`."""

    def link_keys(slots: list[_Slot[Item]]) -> list[_Slot[Item]]:
        """Make each member's key depend on the whole group's, as its result does."""
        keys = sorted(slot.key or "" for slot in slots)
        for slot in slots if len(slots) > 1 else ():
            slot.key = digest(slot.key, keys) if all(keys) else None
        return slots

    groups: dict[Group, list[_Slot[Item]]] = {}
    for task in tasks:
        if isinstance(task, InputError):
            waiting.append(slot := _Slot[Item](None, None, task))
        else:
            waiting.append(slot := _Slot(task, task.key))
        if slot.task is None or (group := slot.task.group) is None:
            yield [slot]
        elif len(members := groups.setdefault(group, [])) + 1 < group.size:
            members.append(slot)
        else:
            yield link_keys([*groups.pop(group), slot])
    yield from map(link_keys, groups.values())


def _prepare_guarded(prepare: Prepare[Item]) -> Callable[[Sequence[Item]], Sequence[Result]]:
    """Prepare a worker's function, and wrap it so that an `InputError` fails only its group."""
    work = prepare()

    def attempt(items: Sequence[Item]) -> Sequence[Result]:
        results: Sequence[Result]
        try:
            results = work(items) if items else []
        except InputError as error:
            results = [error] * len(items)
        # A new error has no traceback, whose frames would keep the input in memory.
        return [InputError(str(r)) if isinstance(r, InputError) else r for r in results]

    return attempt


@contextmanager
def _open_partial(path: Path | None) -> Iterator[BinaryIO | None]:
    """Open `NAME.partial` and rename it on success. An empty one never replaces old results."""
    if path is None:
        yield None
        return
    partial_path = path.with_name(f"{path.name}.partial")
    with partial_path.open("wb") as file:
        yield file
    if partial_path.stat().st_size or not path.exists():
        partial_path.replace(path)
    partial_path.unlink(missing_ok=True)
