"""The work of `index`: finds what the index lacks, recognises it, and adds it."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from latticework._progress import progress
from latticework._workers import Workers
from latticework.corpus.utterance import Utterance
from latticework.decoder.archive.layout import Track
from latticework.decoder.archive.records import tracks_of
from latticework.decoder.archive.writer import IndexWriter, Origin
from latticework.decoder.formats.entry import Entry
from latticework.decoder.formats.reading import Entries, ReadOptions
from latticework.decoder.lattice.files import LATTICE_SUFFIX
from latticework.decoder.options import Options
from latticework.decoder.recognizer import Recognizer
from latticework.errors import InputError
from latticework.frontend.audio.reading import AUDIO_SUFFIXES
from latticework.models.model import Model
from latticework.models.settings import Decision
from latticework.service.jobs.inputs import find_audio, speaker_groups
from latticework.service.jobs.isolation import Item, Prepare, prepare_isolated
from latticework.service.jobs.job import digest
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import Outcome
from latticework.service.jobs.transcription import item_name

_LATTICE_ENDINGS = (LATTICE_SUFFIX, ".lattice.json", ".slf", ".slf.gz", ".lat", ".lat.gz")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Indexed(Outcome):
    """A recording's tracks, as the result of a job's item."""

    tracks: Sequence[Track] = ()


def find_inputs(
    inputs: Sequence[str], report: Report, allow_pipes: bool
) -> tuple[list[Utterance], list[Path]]:
    """Return the recordings and the lattice files. A folder that has audio gives only that."""
    audio, lattices = [], []
    for name in inputs:
        path = Path(name)
        files = sorted(_visible_files(path)) if path.is_dir() else [path]
        stored = [file for file in files if file.name.lower().endswith(_LATTICE_ENDINGS)]
        if stored and not any(file.suffix.lower() in AUDIO_SUFFIXES for file in files):
            lattices += stored
        elif name == "-":
            report.failed(InputError("A hit must name its file, so give one in place of '-'."))
        else:
            audio.append(name)
    # Each input is read alone, since the same id may be in several, and a file in more than one.
    found = (u for name in dict.fromkeys(audio) for u in find_audio([name], report, allow_pipes))
    unique: dict[str, Utterance] = {}
    for utterance in found:
        unique.setdefault(_origin(utterance).source, utterance)
    return list(unique.values()), list(dict.fromkeys(file.resolve() for file in lattices))


class Indexing:
    """Adds inputs to an index, a speaker's recordings at a time, and skips those that it has."""

    def __init__(self, writer: IndexWriter, workers: Workers, report: Report) -> None:
        self._writer, self._workers, self._report = writer, workers, report
        self.unchanged = 0
        """How many of the inputs the index had already."""

    def add_audio(
        self, utterances: Sequence[Utterance], speakers: str, model: Model, options: Options
    ) -> None:
        """Recognise and add recordings. Those that are adapted together are done again together."""
        settings = (
            options.preset,
            options.language,
            options.hotwords,
            options.channels,
            options.track,
        )
        groups: dict[object, list[tuple[Origin, Utterance]]] = {}
        for number, group in enumerate(speaker_groups(utterances, speakers)):
            member = _origin(utterances[number], settings), utterances[number]
            groups.setdefault(group or number, []).append(member)
        ordered = (
            sorted(members, key=lambda m: (m[0].name, m[0].path)) for members in groups.values()
        )
        prepare = partial(_recognizer, model, options)
        self._run("Indexing", ordered, len(utterances), prepare, item_name)

    def add_lattices(self, files: Sequence[Path], language: str | None) -> None:
        """Add stored lattices."""

        def groups() -> Iterator[list[tuple[Origin, Entry]]]:
            for file in files:
                for entry in Entries([os.fspath(file)], ReadOptions()):
                    if isinstance(entry, InputError):
                        self._report.failed(entry)
                    else:
                        source = digest(os.fspath(file), entry.key)
                        yield [(Origin(source, digest(entry.data, language), "", file), entry)]

        work = partial(_read_lattices, language)
        self._run("Indexing lattices", groups(), len(files), lambda: work, lambda e: e.place)

    def _run(
        self,
        title: str,
        groups: Iterable[list[tuple[Origin, Item]]],
        total: int,
        prepare: Prepare[Item],
        name: Callable[[Item], str],
    ) -> None:
        running = deque[list[Origin]]()

        def items() -> Iterator[list[Item]]:
            for group in groups:
                if all(self._writer.holds(origin) for origin, _ in group):
                    self.unchanged += len(group)
                    self._report.successes += len(group)
                    advance(len(group))
                else:
                    running.append([origin for origin, _ in group])
                    yield [item for _, item in group]

        with progress(title, total) as advance:
            for results in self._workers.map(partial(prepare_isolated, prepare, name), items()):
                done = []
                for origin, result in zip(running.popleft(), results, strict=True):
                    if isinstance(result, _Indexed):
                        done.append((replace(origin, name=origin.name or result.id), result.tracks))
                        self._report.succeeded(result.id, result.warnings)
                    elif isinstance(result, InputError):
                        done.append((origin, ()))  # an earlier version's hits would mislead
                        self._report.failed(result)
                self._writer.add(done)
                advance(len(results))


def _visible_files(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _origin(utterance: Utterance, settings: object = None) -> Origin:
    """Identify a recording by its file and its part of that, however the input named the file."""
    path, stamp = Path(os.path.realpath(utterance.path)), utterance.stamp()
    name = utterance.path.stem if utterance.id == utterance.path.as_posix() else utterance.id
    part = utterance.times, utterance.channel, utterance.offset, utterance.command
    return Origin(
        digest(os.fspath(path), part),
        None if stamp is None else digest(name, stamp, settings),
        name,
        path,
    )


def _recognizer(
    model: Model, options: Options
) -> Callable[[Sequence[Utterance]], list[Outcome | InputError]]:
    """Load the model, and return the function that turns one speaker's recordings into tracks."""
    recognizer, rate = Recognizer(model), model.manifest.frontend.sample_rate
    recognizer.warm_up(options)
    language = options.language or model.manifest.provenance.get("language")

    def work(utterances: Sequence[Utterance]) -> list[Outcome | InputError]:
        sources = [partial(replace(u, track=options.track).source, rate) for u in utterances]
        results: list[Outcome | InputError] = []
        for u, result in zip(
            utterances, recognizer._transcribe_each(sources, options), strict=True
        ):
            if isinstance(result, InputError):
                results.append(result)
            else:
                offset = u.times[0] if u.times else 0
                tracks = tracks_of(result.lattices, model.decision, language, offset)
                results.append(_Indexed(u.id, b"", warnings=result.warnings, tracks=tracks))
        return results

    return work


def _read_lattices(language: str | None, entries: Sequence[Entry]) -> list[Outcome | InputError]:
    results: list[Outcome | InputError] = []
    for entry in entries:
        file = entry.load()
        tracks = tracks_of(file.lattices, Decision("least-risk"), language)
        results.append(_Indexed(file.id, b"", warnings=file.warnings, tracks=tracks))
    return results
