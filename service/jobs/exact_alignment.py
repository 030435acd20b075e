"""The job of `align --exact`: speakers are aligned together, into folders like the input's."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from latticework._names import file_name
from latticework._workers import workers_for
from latticework.corpus.speakers import group_by_speaker
from latticework.corpus.utterance import Utterance
from latticework.decoder.alignment.aligner import TextAligner
from latticework.errors import InputError
from latticework.frontend.audio.reading import open_audio
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.service.formats.alignments import FORMATS, AlignmentFormat
from latticework.service.jobs.alignment_summary import Summary, findings
from latticework.service.jobs.isolation import Result
from latticework.service.jobs.job import Group, Task, digest, model_digest, open_job
from latticework.service.jobs.outputs import Outputs
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import Outcome
from latticework.service.jobs.transcription import item_name
from latticework.training.data.selection import script_of

_GROUP_BYTES = 64 << 20  # of audio files, so that long recordings are shared out and saved singly
_BYTES_A_SECOND = 32_000


class Planned(NamedTuple):
    """A recording, and the file for its result unless that is printed."""

    recording: Utterance
    path: Path | None


@dataclass(frozen=True)
class ExactWriter:
    """Aligns groups of recordings in a worker, and writes each result in one format."""

    model: Model
    language: str | None
    lexicon: Lexicon | None
    format: AlignmentFormat

    def __call__(self) -> Callable[[Sequence[Planned]], list[Result]]:
        """Load the aligner, and return the function that does a group."""
        aligner = TextAligner(self.model, language=self.language, lexicon=self.lexicon)
        return lambda group: self._align(aligner, group)

    def _align(self, aligner: TextAligner, group: Sequence[Planned]) -> list[Result]:
        scripts, rate = {}, self.model.backend.sample_rate
        with aligner._batch() as batch:
            for number, (recording, _) in enumerate(group):
                with batch.next_item():
                    scripts[number] = script_of(recording, timed=True)
                    source, name = recording.source(rate)
                    if recording.times or recording.channel is not None:
                        name = f"{name or recording.path}, '{recording.id}'"
                    with open_audio(source, name, track=recording.track) as audio:
                        batch.add(audio, scripts[number])
            results = batch.finish()
        outcomes: list[Result] = []
        for number, ((recording, path), result) in enumerate(zip(group, results, strict=True)):
            if isinstance(result, InputError):
                outcomes.append(result)
                continue
            written = FORMATS[self.format].write(recording.id, scripts[number], result)
            data = written.encode(errors="backslashreplace")
            text, files = (b"", {path: data}) if path else (data, {})
            outcomes.append(Outcome(recording.id, text, files, findings(result), result.warnings))
        return outcomes


def mirrored_paths(
    recordings: Sequence[Utterance], source: Path, out: Path, suffix: str
) -> list[Path]:
    """Return each recording's file, in the subfolder of `out` that its audio has in the corpus.

    `source` is the corpus's folder, or a file in it. Audio from elsewhere gets no subfolder.
    """
    root = Path(os.path.abspath(source if source.is_dir() else source.parent))  # noqa: PTH100

    def path_of(recording: Utterance, short: bool) -> Path:
        audio = Path(os.path.abspath(recording.path))  # noqa: PTH100
        inside = audio.parent.is_relative_to(root)
        name = recording.id
        if name == recording.path.as_posix() and (inside or short):  # it shares its stem
            name = audio.stem if short else audio.name
        return out / (audio.parent.relative_to(root) if inside else "") / file_name(name, suffix)

    paths = [path_of(recording, short=True) for recording in recordings]
    counts = Counter(paths)
    pairs = zip(recordings, paths, strict=True)
    return [path if counts[path] == 1 else path_of(u, short=False) for u, path in pairs]


def run_exact_alignment(
    planned: Sequence[Planned],
    writer: ExactWriter,
    speakers: str,
    out: Path | None,
    lexicon_file: Path | None,
    settings: Mapping[str, object],
    jobs: int | None,
    scheduler: str | None,
    force: bool,
) -> Report:
    """Align every recording as a resumable job, sum up the scores, and return the job's report.

    `speakers` is the rule that groups the recordings, and `settings` holds the other flags that
    change the results.
    """
    report, model = Report(), writer.model
    model.check_takes_audio()
    TextAligner(model, language=writer.language)  # refuses a wrong language once
    groups = _groups([recording for recording, _ in planned], speakers)
    paths = [path for _, path in planned if path]
    folders = [out, *sorted({path.parent for path in paths} - {out})] if out else []
    summary = Summary(report, out, lexicon_file)
    outputs = Outputs(folders, prints=out is None, tables=summary.paths, planned=paths)

    def tasks() -> Iterator[Task[Planned]]:
        for done, ((recording, path), group) in enumerate(zip(planned, groups, strict=True), 1):
            stamps, place = (recording.stamp(), recording.text_stamp()), None
            if path and out:
                place = path.relative_to(out).as_posix()
            key = None if None in stamps else digest(recording.id, stamps, place)
            item = Planned(recording.absolute() if scheduler else recording, path)
            yield Task(item, key, done, group)

    settings = {**settings, "--exact": True, "--speakers": speakers}
    settings |= {"--model": model_digest(model), "--language": writer.language}
    with workers_for(jobs, scheduler) as workers, open_job(outputs, settings, report, force) as job:
        job.run("Aligning", tasks(), len(planned), workers, writer, 1, _name, summary.add)
        summary.finish(job.writer)
    return report


def _name(item: Planned) -> str:
    return item_name(item.recording)


def _groups(recordings: Sequence[Utterance], rule: str) -> list[Group | None]:
    """Return each recording's adaptation group under a `--speakers` rule; None if it is alone."""

    def speaker(recording: Utterance) -> str | None:
        if rule == "folder" or (rule == "corpus" and recording.guessed_speaker):
            return str(recording.path.absolute().parent)
        return {"corpus": recording.speaker, "one": "one"}.get(rule)

    named = [replace(recording, speaker=speaker(recording)) for recording in recordings]
    groups: list[Group | None] = [None] * len(named)
    for name, members in enumerate(group_by_speaker(named, list(map(_size, named)), _GROUP_BYTES)):
        for member in members if len(members) > 1 else ():
            groups[member] = Group(name, len(members))
    return groups


def _size(recording: Utterance) -> int:
    """Return about how many bytes a recording's audio has, or zero if that cannot be told."""
    if recording.times:
        start, end = recording.times
        return round(((end or start) - start) * _BYTES_A_SECOND)
    is_whole = not recording.command and recording.offset is None
    return recording.path.stat().st_size if is_whole and os.path.isfile(recording.path) else 0  # noqa: PTH113
