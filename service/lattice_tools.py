"""The work behind the `lattice` commands."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._atomic import guarded_by
from latticework._faults import item_error
from latticework._names import field
from latticework._progress import progress
from latticework.corpus.rxfilenames import without_prefix
from latticework.decoder.formats.entry import Entry
from latticework.decoder.formats.foreign import join_segments
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.formats.reading import Entries, ReadOptions
from latticework.decoder.formats.writing import lattice_writer
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.keywords import find_keywords
from latticework.decoder.lattice.lattice import oracle_errors
from latticework.decoder.lattice.mbr import confusion_network
from latticework.errors import InputError, LatticeworkError
from latticework.models.settings import Weights
from latticework.service.jobs.report import Report
from latticework.service.jobs.sweep import check_matched, read_scored_references
from latticework.service.overwriting import OverwriteGuard, WrittenFiles, check_output

INFO_HEADER = "id\tformat\tstates\tarcs\twords\tseconds\tlog10_paths\tlm_weight\tword_penalty\tcost"


class LatticeReader:
    """Reads the inputs of a `lattice` command, and replaces their weights by any that are given."""

    def __init__(
        self,
        inputs: Sequence[str],
        options: ReadOptions,
        weight: float | None,
        penalty: float | None,
    ) -> None:
        Weights().updated(weight, penalty)  # refuses bad values before anything is read
        self._inputs, self._weights = inputs, (weight, penalty)
        self._entries = Entries(dict.fromkeys(inputs), options)
        self._words, self._source = options.words, ""
        self.kind = ""
        """The file format of the lattice that was loaded last."""

    def for_each(self, work: Callable[[LatticeFile], Iterable[str] | None]) -> Report:
        """Call `work` on every lattice file, and report failures and the warnings it returns."""
        report, position = Report(), 0
        with progress("Reading lattices", self._entries.size() or None) as advance:
            for entry in self._entries:
                try:
                    file = self._load(entry)
                    report.succeeded(file.id, [*file.warnings, *(work(file) or ())])
                except InputError as error:
                    report.failed(error)
                except Exception as error:
                    if type(error) is LatticeworkError or isinstance(error, OSError):
                        raise  # the output cannot be written
                    report.failed(item_error(getattr(entry, "place", ""), error))
                advance(self._entries.position - position)
                position = self._entries.position
        return report

    def find(self, key: str | None) -> LatticeFile:
        """Return the lattice file with the id `key`, or the first one if `key` is None."""
        for entry in self._entries:
            if isinstance(entry, InputError) or key in (None, entry.id):
                return self._load(entry)
        raise InputError(f"No lattice has the id '{key}'. List them with: latticework lattice info")

    def files(self) -> list[Path]:
        """Return the inputs, and the files in those that are folders."""
        paths = [Path(without_prefix(name)) for name in self._inputs]
        inside = (file for path in paths if os.path.isdir(path) for file in path.iterdir())  # noqa: PTH112
        return [*paths, *inside, *filter(None, [self._words])]

    def write(
        self,
        out: Path,
        form: LatticeFormat | None,
        script: Path | None,
        beam: float | None = None,
        force: bool = False,
    ) -> Report:
        """Write every lattice to `out`, pruned to any `beam`, and index it in any `script`."""
        if (
            out.exists()
            and not force
            and out.resolve() in (Path(n).resolve() for n in self._inputs)
        ):
            raise InputError(
                f"{out}: is also the input, and would be replaced. Give another --out, or pass "
                "--force."
            )
        named, written = list(filter(None, (out, script))), WrittenFiles()
        for path in () if force else named:
            check_output(path, self.files(), lambda p: written.holds(p) or _holds_lattices(p))
        guard = OverwriteGuard(named, force)
        for path in self.files():
            if path.name != "words.txt":  # a table of ours only grows
                guard.add_input(path)

        def work(file: LatticeFile) -> Iterable[str]:
            guard.add_input(self._source)  # an .scp table may have named it
            return write(file if beam is None else _prune(file, beam))

        with guarded_by(guard), lattice_writer(out, form, self._entries.table(), script) as write:
            report = self.for_each(work)
            if not report.successes:
                report.exit()
        return report

    def _load(self, entry: Entry | InputError) -> LatticeFile:
        if isinstance(entry, InputError):
            raise entry
        self._source = re.sub(r" at byte \d+$", "", entry.source)
        file, self.kind = entry.load(), entry.kind
        return replace(file, lattices=tuple(x.with_weights(*self._weights) for x in file.lattices))


def print_info(file: LatticeFile, kind: str) -> None:
    """Print a lattice file's row of the table under `INFO_HEADER`. `kind` is its format."""
    lattices = file.lattices
    weights = lattices[0].weights if lattices else Weights()
    paths = -sum(x.topology.forward(np.zeros(len(x.costs)), True)[-1] for x in lattices)
    print(
        field(file.id),
        kind,
        sum(len(lattice.frames) for lattice in lattices),
        sum(len(lattice.arcs.word) for lattice in lattices),
        len({word for lattice in lattices for word in lattice.words[1:]}),
        f"{max((x.span.seconds(int(x.frames[-1])) for x in lattices), default=0):.2f}",
        f"{paths / math.log(10) + 0.0:.1f}",
        f"{weights.lm_weight:g}",
        f"{weights.word_penalty:.4g}",
        f"{sum(lattice.best_path().cost for lattice in lattices):.3f}",
        sep="\t",
    )


def print_consensus(file: LatticeFile) -> None:
    """Print a lattice file's id and its confusion network on one line."""
    slots = (slot for lattice in file.lattices for slot in confusion_network(lattice))
    listed = (" ".join(f"{w or '<eps>'} {p:.3f}" for w, p in slot.items()) for slot in slots)
    print(field(file.id), *(f"[ {slot} ]" for slot in listed))


def print_nbest(file: LatticeFile, count: int) -> None:
    """Print the `count` best word sequences, each with its id, rank and cost."""
    for rank, path in enumerate(join_segments(file).nbest(count), 1):
        print(field(file.id), rank, f"{path.cost:.3f}", " ".join(path.words), sep="\t")


def print_hits(file: LatticeFile, phrases: Sequence[str], threshold: float) -> Iterator[str]:
    """Print the keyword hits whose posterior reaches `threshold`, and yield any warning."""
    hits = [hit for lattice in file.lattices for hit in find_keywords(lattice, phrases)]
    for hit in sorted(hits, key=lambda hit: hit.start):
        if hit.posterior >= threshold:
            numbers = f"{hit.start:.2f}\t{hit.end:.2f}\t{hit.posterior:.4f}"
            print(field(file.id), hit.phrase, numbers, sep="\t")
    if not all(lattice.frames[-1] for lattice in file.lattices):
        yield "it has no times, so each keyword has one hit at most, at 0."


def print_oracle(reader: LatticeReader, reference: Path) -> Report:
    """Print each lattice's oracle errors, the fewest of any path, and then the oracle WER."""
    references, totals = read_scored_references(reference), np.zeros(3, np.int64)

    def work(file: LatticeFile) -> None:
        if (words := references.get(field(file.id))) is not None:
            errors = oracle_errors(file.lattices, words)
            print(field(file.id), errors, len(words), sep="\t")
            totals[:] += errors, len(words), 1

    report = reader.for_each(work)
    errors, words, matched = totals.tolist()
    if report.successes:
        check_matched(matched if words else 0, report.successes, references)
        print(f"%WER {100 * errors / words:.2f} [ {errors} / {words} ]")
    return report


def _holds_lattices(path: Path) -> bool:
    """Return whether a file begins with a lattice, or is a table that points to one."""
    with suppress(InputError):
        return bool(LatticeReader([str(path.absolute())], ReadOptions(), None, None).find(None))
    return False


def _prune(file: LatticeFile, beam: float) -> LatticeFile:
    return replace(file, lattices=tuple(lattice.pruned(beam) for lattice in file.lattices))
