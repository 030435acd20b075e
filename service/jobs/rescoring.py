"""The work of `rescore` on one stored lattice."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

from latticework._atomic import write_text
from latticework._names import field, file_name
from latticework.decoder.formats.encoding import SUFFIXES, LatticeFormat, Numbering, encode
from latticework.decoder.formats.entry import Entry, SymbolFile
from latticework.decoder.formats.reading import Entries
from latticework.decoder.formats.writing import numbering_for, packed
from latticework.decoder.languages import Interpolation, Language, read_language
from latticework.decoder.lattice_file import LatticeFile
from latticework.decoder.options import Options
from latticework.decoder.stored_rescoring import StoredRescorer
from latticework.errors import InputError
from latticework.models.folder import Model
from latticework.models.manifest import MANIFEST
from latticework.models.symbols import symbols_text
from latticework.service.jobs.job import Outputs, Task, digest, file_digest
from latticework.service.jobs.state import Outcome
from latticework.training.utterance import Utterance

Item = tuple[Entry, Utterance | None]

_ARCHIVE = "lat.1.gz"


@dataclass(frozen=True)
class Rescoring:
    """Small enough to send to any worker, which then loads the models."""

    out: Path
    format: LatticeFormat
    options: Options
    model: Model | None
    lms: tuple[Path, ...]
    shares: tuple[float, ...]
    old_lm: Path | None
    old_share: float
    drop_graph: bool
    beam: float
    words: Path | None
    table: SymbolFile | None
    """Numbers the words of a new Kaldi archive."""

    def settings(self) -> dict[str, object]:
        return {
            "--format": self.format,
            "--model": file_digest(self.model.folder / MANIFEST if self.model else None),
            "--lm": list(map(file_digest, self.lms)),
            "--share": self.shares,
            "--old-lm": file_digest(self.old_lm),
            "--old-share": self.old_share,
            "--drop-graph-costs": self.drop_graph,
            "--words": file_digest(self.table.path if self.table else self.words),
            "--lm-weight": self.options.lm_weight,
            "--word-penalty": self.options.word_penalty,
            "--beam": self.beam,
        }

    def outputs(self) -> Outputs:
        archive = None if self.format in SUFFIXES else self.out / _ARCHIVE
        return Outputs([self.out], self.out / "text", archive)

    def write_table(self) -> None:
        if self.table is not None:
            write_text(self.out / "words.txt", symbols_text(self.table.read().items()))

    def written(self, ids: Iterable[str]) -> Iterable[str]:
        """The files that hold these ids' new lattices."""
        if self.format not in SUFFIXES:
            return [str(self.out / _ARCHIVE)]
        return (str(self.out / file_name(key, SUFFIXES[self.format])) for key in ids)

    def __call__(self) -> Callable[[Item], Outcome]:
        models = [read_language(path, self.words) for path in self.lms]
        language: Language | None = models[0] if models else None
        if len(models) > 1:
            language = Interpolation(models, self.shares or [1] * len(models))
        rescorer = StoredRescorer(
            self.model,
            language,
            old=read_language(self.old_lm, self.words) if self.old_lm else None,
            old_share=self.old_share,
            drop_graph=self.drop_graph,
            beam=self.beam,
        )
        return partial(self._work, rescorer)

    def _work(self, rescorer: StoredRescorer, item: Item) -> Outcome:
        entry, utterance = item
        file, options = entry.load(), self.options
        try:
            audio, warnings = None, rescorer.check_words(file)
            if utterance and file.lattices and self.model:
                audio = utterance.audio(self.model.manifest.frontend.sample_rate)
            last = (
                list(s)[-1][1] for s in rescorer.stages(file.lattices, audio, options, warnings)
            )
            lattices = [x.with_weights(options.lm_weight, options.word_penalty) for x in last]
            lattices.sort(key=lambda lattice: lattice.span.start)
            numbering = numbering_for(file, _numbering(self.table))
            encoded = encode(LatticeFile(file.id, tuple(lattices)), self.format, numbering)
        except InputError as error:
            raise InputError(f"{entry.place}: {error}") from error
        words = (word for lattice in lattices for word in lattice.best_path().words)
        text = (" ".join([field(file.id), *words]) + "\n").encode(errors="backslashreplace")
        said = (*warnings, *encoded.warnings)
        if self.format not in SUFFIXES:
            return Outcome(file.id, text, archive=packed(encoded.data), warnings=said)
        path = self.out / file_name(file.id, SUFFIXES[self.format])
        return Outcome(file.id, text, {path: encoded.data}, warnings=said)


def tasks(
    entries: Entries, recordings: Mapping[str, Utterance] | None
) -> Iterator[Task[Item] | InputError]:
    for entry in entries:
        try:
            if isinstance(entry, InputError):
                raise entry
            audio = None
            if recordings is not None:
                if (key := entry.id) not in recordings:
                    raise InputError(f"{entry.place}: --audio has no recording '{key}'. Add it.")
                audio = recordings[key].absolute()
            table = entry.words and _table_digest(entry.words)
            key = digest(entry.key, entry.data, table, audio and audio.stamp())
            yield Task((entry, audio), key, entries.position)
        except InputError as error:
            yield error


@lru_cache(maxsize=8)
def _table_digest(table: SymbolFile) -> str | None:
    return file_digest(table.path)


@lru_cache(maxsize=8)
def _numbering(table: SymbolFile | None) -> Numbering:
    return Numbering(table.read() if table else None, growing=False)
