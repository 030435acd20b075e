"""Sums up an exact alignment of a corpus: its clips' scores, and its unknown words."""

import json
import logging
from collections import Counter
from pathlib import Path

from latticework._names import field
from latticework._text import first_few
from latticework.decoder.alignment.exact.goodness import DOUBTFUL
from latticework.decoder.alignment.pronunciations import lexicon_text
from latticework.decoder.alignment.result import AlignedText
from latticework.errors import InputError
from latticework.service.jobs.outputs import OutputWriter
from latticework.service.jobs.report import Report
from latticework.service.jobs.state import Outcome

SCORES, UNKNOWN_WORDS = "scores.tsv", "unknown-words.txt"

_NAMED = 10

_log = logging.getLogger(__name__)


def findings(aligned: AlignedText) -> bytes:
    """Return what the summary needs of one recording, which the job stores with its result."""
    intervals = [
        (x.start, x.end, x.speaker, x.score) for x in aligned.utterances if x.score is not None
    ]
    return json.dumps(
        {
            "clips": intervals or [(0, aligned.duration, None, aligned.score)],
            "errors": [utterance.error for utterance in aligned.utterances if utterance.error],
            "unknown": dict(aligned.unknown_words),
        }
    ).encode()


class Summary:
    """Gathers a job's findings. It never replaces the `lexicon`, which may be its own last list."""

    def __init__(self, report: Report, out: Path | None, lexicon: Path | None) -> None:
        self._report, self._scores = report, out and out / SCORES
        self._words = words = out and out / UNKNOWN_WORDS
        if words and lexicon and words.exists() and words.samefile(lexicon):
            self._words = words.with_stem(f"still-{words.stem}")
        self._clips: list[tuple[float, str, float, float, str]] = []
        self._guesses, self._counts = dict[str, list[list[str]]](), Counter[str]()

    @property
    def paths(self) -> list[Path]:
        """The files that it writes."""
        return list(filter(None, (self._scores, self._words)))

    def add(self, outcome: Outcome) -> None:
        """Take one recording's findings, and report its intervals that failed."""
        found = json.loads(outcome.archive)
        for error in found["errors"]:
            self._report.failed(InputError(error))
        for start, end, speaker, score in found["clips"]:
            self._clips.append((score, field(outcome.id), start, end, field(speaker or "")))
        self._guesses |= found["unknown"]
        self._counts.update(found["unknown"].keys())

    def finish(self, writer: OutputWriter) -> None:
        """Write the files, and name the commonest unknown words and the most doubtful clips."""
        clips = sorted(self._clips)
        if self._scores and self._words:
            rows = (f"{key}\t{a:.3f}\t{b:.3f}\t{who}\t{x:.3f}\n" for x, key, a, b, who in clips)
            files = {self._scores: "id\tstart\tend\ttier\tscore\n" + "".join(rows)}
            if self._guesses or self._words.exists():
                files[self._words] = lexicon_text(self._guesses)
            data = {path: text.encode(errors="backslashreplace") for path, text in files.items()}
            for warning in writer.write(data):
                _log.warning("%s", warning)
        if count := len(self._counts):
            _log.warning(
                "%s not in the lexicon: %s. %s",
                f"{count} words are" if count > 1 else "1 word is",
                first_few((word for word, _ in self._counts.most_common(_NAMED + 1)), _NAMED),
                f"Correct the guesses in {self._words}, and give it as --lexicon."
                if self._words
                else "Give pronunciations with --lexicon; --out lists the guesses.",
            )
        if doubtful := [clip for clip in clips if clip[0] < DOUBTFUL]:
            names = (f"{key}{f' at {a:.1f} s' * (a > 0)} ({x:.2f})" for x, key, a, *_ in doubtful)
            _log.warning(
                "%d of %d clips are doubtful, with a score below %g: %s. Check their texts.%s",
                len(doubtful),
                len(clips),
                DOUBTFUL,
                first_few(names, _NAMED),
                f" {self._scores} has every score." if self._scores else "",
            )
