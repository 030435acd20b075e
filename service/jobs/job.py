"""Runs a resumable batch job: does the items that are not yet done, and writes results in order."""

import hashlib
import logging
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic

from latticework._atomic import remove_leftovers
from latticework._progress import progress
from latticework._text import reading
from latticework._workers import Workers
from latticework.errors import InputError, LatticeworkError
from latticework.models.hub import stamp
from latticework.models.manifest import MANIFEST
from latticework.models.model import Model
from latticework.service.jobs.isolation import Item, Prepare, Result, prepare_isolated
from latticework.service.jobs.outputs import Outputs, OutputWriter
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import STATE, Outcome, State, open_state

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
    are deleted instead, and other files are replaced.
    """
    home = next(iter(outputs.folders), None)
    if home and not (home / STATE).exists():
        with open_state(None) as blank:  # a refused job leaves nothing behind
            OutputWriter(blank, outputs, force).check()
    for folder in outputs.folders:
        folder.mkdir(parents=True, exist_ok=True)
    with open_state(home) as state:
        state.upgrade(
            path.with_name(path.name + ending)
            for path in (*outputs.collected, *outputs.tables)
            for ending in ("", ".partial")
        )
        writer = OutputWriter(state, outputs, force)
        if force:
            state.forget(outputs.folders)
        elif changed := state.differences(settings):
            raise LatticeworkError(
                f"{home}: holds results made with other settings ({', '.join(changed)}). Choose "
                "another folder, or replace them with --force."
            )
        writer.check()
        state.adopt(settings)
        for path in outputs.collected if force else ():
            path.unlink(missing_ok=True)
        for folder in outputs.folders[:1]:
            remove_leftovers(folder)
        yield Job(state, writer, outputs, report)


class Job:
    """An open job, which runs tasks on workers and records their results as they finish."""

    def __init__(
        self, state: State, writer: OutputWriter, outputs: Outputs, report: Report
    ) -> None:
        self.state, self.writer, self._outputs, self._report = state, writer, outputs, report
        self._reused = 0

    def run(
        self,
        title: str,
        tasks: Iterable[Task[Item] | InputError],
        total: int | None,
        workers: Workers,
        prepare: Prepare[Item],
        batch: int,
        name: Callable[[Item], str],
        collect: Callable[[Outcome], None] | None = None,
    ) -> None:
        """Run the unfinished tasks, and write every task's result in the input's order.

        `total` is the last task's `position`, if known, and `batch` is how many groups go to a
        worker at once. `name` gives an item's name for errors. The text and the archive grow as
        `NAME.partial`, and are renamed at the end. `collect` is given each outcome, new or stored.
        """
        waiting: deque[_Slot[Item]] = deque()
        running: deque[list[_Slot[Item]]] = deque()
        position = 0
        with ExitStack() as stack:
            text = stack.enter_context(self.writer.collecting(self._outputs.text))
            archive = stack.enter_context(self.writer.collecting(self._outputs.archive))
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
                        if collect:
                            collect(result)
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

            for results in workers.map(partial(prepare_isolated, prepare, name), items(), batch):
                for slot, result in zip(running.popleft(), results, strict=True):
                    slot.result = result
                finish_ready()
        if self._reused:
            _log.info("%d of %d were done already.", self._reused, self._report.successes)

    def _keep(self, outcome: Outcome, key: str | None, fresh: bool) -> bool:
        """Write and record an item's files. Return False if it is reported as a failure."""
        if not self.state.claim(outcome.id):
            message = f"The id '{outcome.id}' comes twice. Only the first is kept; rename one."
            self._report.failed(InputError(message))
            return False
        kept = []
        if fresh and self._outputs.folders:
            self.state.discard(outcome.id)
            try:
                kept = self.writer.write(outcome.files)
            except InputError as error:
                self._report.failed(error)
                return False
            self.state.record(key, outcome)
        self._reused += not fresh
        self._report.succeeded(outcome.id, (*outcome.warnings, *kept))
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
