"""The work of `align` and `segment` on each recording."""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from latticework._names import file_name
from latticework._types import Floats
from latticework._workers import workers_for
from latticework.corpus.utterance import Utterance
from latticework.decoder.alignment.aligner import TextAligner
from latticework.frontend.audio.reading import open_audio
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.service.formats.alignments import FORMATS, AlignmentFormat
from latticework.service.jobs.job import Task, digest, model_digest, open_job
from latticework.service.jobs.outputs import Outputs
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import Outcome
from latticework.service.jobs.transcription import item_name
from latticework.training.data.selection import Excerpt, Selection, align_recording, select_excerpts

METADATA = "metadata.jsonl"

_Work = Callable[[TextAligner, Utterance], Outcome]


@dataclass(frozen=True)
class AlignmentWriter:
    """The work of `align`: aligns a recording, and writes the result in one format."""

    format: AlignmentFormat
    out: Path | None

    def __call__(self, aligner: TextAligner, recording: Utterance) -> Outcome:
        """Align one recording, and return its file or the text to print."""
        script, result = align_recording(aligner, recording)
        write = FORMATS[self.format].write
        text = write(recording.id, script, result).encode(errors="backslashreplace")
        if path := self.path(recording):
            return Outcome(recording.id, b"", {path: text}, warnings=result.warnings)
        return Outcome(recording.id, text, warnings=result.warnings)

    def path(self, recording: Utterance) -> Path | None:
        """Return the file for a recording's result, or None if results are printed."""
        return self.out and self.out / file_name(recording.id, FORMATS[self.format].suffix)


@dataclass(frozen=True)
class ClipCutter:
    """The work of `segment`: cuts a recording into clips, and lists those that match its text."""

    selection: Selection
    out: Path

    def __call__(self, aligner: TextAligner, recording: Utterance) -> Outcome:
        """Return one recording's FLAC clips, and their rows of the corpus's manifest."""
        selected, warnings = select_excerpts(aligner, recording, self.selection)
        rate = aligner.model.manifest.frontend.sample_rate
        files, rows = {}, []
        for excerpt, samples in zip(selected, _cut(recording, selected, rate), strict=True):
            name = file_name(f"{recording.id}-{round(1000 * excerpt.start):08d}", ".flac")
            soundfile.write(data := io.BytesIO(), samples.clip(-1, 1), rate, format="FLAC")
            files[self.out / "clips" / name] = data.getvalue()
            row = {
                "file_name": f"clips/{name}",
                "text": excerpt.text,
                "speaker": recording.speaker or recording.id,
                "duration": round(len(samples) / rate, 3),
                "recording": recording.id,
                "recording_start": round(excerpt.start, 3),
                "word_match": round(excerpt.word_match, 3),
                "phone_match": round(excerpt.phone_match, 3),
            }
            rows.append(json.dumps(row, ensure_ascii=False) + "\n")
        warnings += () if selected else ("no part of it matches its text well enough to be kept.",)
        text = "".join(rows).encode(errors="backslashreplace")
        return Outcome(recording.id, text, files, warnings=warnings)


def run_alignment(
    recordings: Sequence[Utterance],
    model: Model,
    language: str | None,
    work: _Work,
    outputs: Outputs,
    settings: Mapping[str, object],
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    lexicon: Lexicon | None = None,
) -> Report:
    """Run `work` on every recording as a resumable job, and return the job's report.

    `settings` holds the command's flags that change the results. The model and language are added.
    """
    report = Report()
    model.check_takes_audio()
    TextAligner(model, language=language)  # refuses a wrong language once, not for each recording

    def tasks() -> Iterator[Task[Utterance]]:
        for done, recording in enumerate(recordings, 1):
            stamps = recording.stamp(), recording.text_stamp()
            key = None if None in stamps else digest(recording.id, recording.speaker, stamps)
            yield Task(recording.absolute() if scheduler else recording, key, done)

    def prepare() -> Callable[[Sequence[Utterance]], list[Outcome]]:
        """Load the aligner in a worker, and return the function that does recordings there."""
        aligner = TextAligner(model, language=language, lexicon=lexicon)
        return lambda group: [work(aligner, recording) for recording in group]

    settings = {**settings, "--model": model_digest(model), "--language": language}
    with workers_for(jobs, scheduler) as workers, open_job(outputs, settings, report, force) as job:
        job.run("Aligning", tasks(), len(recordings), workers, prepare, 1, item_name)
    return report


def _cut(recording: Utterance, selected: Sequence[Excerpt], rate: int) -> Iterator[Floats]:
    """Yield each excerpt's samples in order, without holding the whole recording in memory."""
    with open_audio(*recording.source(rate), track=recording.track) as audio:
        blocks, buffer, offset = audio.blocks(rate), np.zeros(0, np.float32), 0
        for excerpt in selected:
            first, end = round(excerpt.start * rate), round(excerpt.end * rate)
            while offset + len(buffer) < end and (block := next(blocks, None)) is not None:
                passed = min(max(0, first - offset), len(buffer))
                buffer, offset = np.append(buffer[passed:], block), offset + passed
            yield buffer[first - offset : end - offset]
