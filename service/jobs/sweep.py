"""Prints the word error rates of a job's lattices over a grid of LM weights and word penalties."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from latticework._faults import item_error
from latticework._names import field
from latticework._progress import progress
from latticework._text import first_few
from latticework._types import Ints
from latticework._workers import Workers, ready
from latticework.corpus.layouts import read_references
from latticework.corpus.transcripts import Words
from latticework.decoder.formats.entry import Entry
from latticework.decoder.scoring.sweep import PENALTIES, WEIGHTS, sweep_errors
from latticework.errors import InputError
from latticework.service.jobs.report import Report

_log = logging.getLogger(__name__)


def read_scored_references(reference: Path) -> dict[str, Words]:
    """Return reference transcripts by their ids as `text` spells them. Some must have words."""
    references = {field(key): words for key, words in read_references(reference).items()}
    if not any(references.values()):
        raise InputError(f"{reference}: has no words to score. Write each line as: id word word …")
    return references


def check_matched(matched: int, lattices: int, references: Mapping[str, Words]) -> None:
    """Raise `InputError` if no lattice had a reference, and warn if only some ids matched."""
    if not matched:
        examples = first_few(references, 3)
        raise InputError(f"No lattice has a reference with words ({examples}). Check the ids.")
    if matched < max(lattices, len(references)):
        message = (
            "Only the %d ids that are among both the %d lattices and the %d references are scored."
        )
        _log.warning(message, matched, lattices, len(references))


def print_sweep(
    entries: Iterable[Entry | InputError],
    references: Mapping[str, Words],
    workers: Workers,
    report: Report,
) -> None:
    """Print the WER of a job's lattices at each LM weight and penalty, and then the best."""
    count = report.successes
    pairs = ((e, references.get(field(e.id))) for e in entries if isinstance(e, Entry))
    errors, words, matched = np.zeros((len(WEIGHTS), len(PENALTIES)), np.int64), 0, 0
    with progress("Sweeping the weights", count) as advance:
        for result in workers.map(ready(_errors), (p for p in pairs if p[1] is not None), 16):
            if isinstance(result, InputError):
                report.failed(result)
            else:
                errors, words, matched = errors + result[0], words + result[1], matched + 1
            advance()
    check_matched(matched if words else 0, count, references)
    print("%WER " + "".join(f"{f'P={penalty:g}':>8}" for penalty in PENALTIES))
    for weight, counts in zip(WEIGHTS, errors.tolist(), strict=True):
        print(f"W={weight:<3}" + "".join(f"{100 * n / words:8.2f}" for n in counts))
    row, column = divmod(int(errors.argmin()), len(PENALTIES))
    print(
        f"best: %WER {100 * errors.min() / words:.2f} [ {errors.min()} / {words} ] "
        f"with --lm-weight {WEIGHTS[row]} --word-penalty {PENALTIES[column]:g}"
    )


def _errors(pair: tuple[Entry, Words | None]) -> tuple[Ints, int] | InputError:
    """Return one lattice file's grid of errors, and the number of words in its reference."""
    try:
        return sweep_errors(pair[0].load().lattices, pair[1] or ()), len(pair[1] or ())
    except Exception as error:
        return item_error(pair[0].place, error)
