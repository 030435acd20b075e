"""The work of `rescore` on one speaker's stored lattices."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

from latticework._names import field, file_name
from latticework.corpus.utterance import Utterance
from latticework.decoder.formats.encoding import SUFFIXES, Numbering, encode
from latticework.decoder.formats.entry import Entry, SymbolFile
from latticework.decoder.formats.kaldi_folders import USUAL_SHIFT
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.formats.reading import Entries
from latticework.decoder.formats.writing import gzip_member, numbering_for
from latticework.decoder.languages import read_language
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.words import decided_text
from latticework.decoder.options import Options
from latticework.decoder.stored_rescoring import Stored, StoredRescorer
from latticework.errors import InputError
from latticework.models.lm.combination import interpolate
from latticework.models.model import Model
from latticework.models.settings import Decision
from latticework.service.jobs.job import Group, Task, digest, file_digest, model_digest
from latticework.service.jobs.outputs import Outputs
from latticework.service.jobs.state import Outcome

Item = tuple[Entry, Utterance | None]

_ARCHIVE = "lat.1.gz"


@dataclass(frozen=True)
class Rescoring:
    """The settings of a `rescore` job, small enough to send to any worker."""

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
    """The symbol table that gives the word ids of a new Kaldi archive."""

    def settings(self) -> dict[str, object]:
        """Return, by flag, the settings that change the results."""
        return {
            "--format": self.format,
            "--model": model_digest(self.model),
            "--lm": list(map(file_digest, self.lms)),
            "--share": self.shares,
            "--old-lm": file_digest(self.old_lm),
            "--old-share": self.old_share,
            "--drop-graph-costs": self.drop_graph,
            "--words": file_digest(self.table.path if self.table else self.words),
            "--lm-weight": self.options.lm_weight,
            "--word-penalty": self.options.word_penalty,
            "--decision": self.options.decision,
            "--beam": self.beam,
            "--track": self.options.track,
        }

    def outputs(self) -> Outputs:
        """Return where the job writes. Kaldi's format has one archive for all lattices."""
        archive = None if self.format in SUFFIXES else self.out / _ARCHIVE
        return Outputs([self.out], self.out / "text", archive)

    def lattice_paths(self, ids: Iterable[str]) -> Iterable[str]:
        """Return the paths of the files that hold the new lattices of these ids."""
        if self.format not in SUFFIXES:
            return [str(self.out / _ARCHIVE)]
        return (str(self.out / file_name(key, SUFFIXES[self.format])) for key in ids)

    def __call__(self) -> Callable[[Sequence[Item]], list[Outcome | InputError]]:
        """Load the models, and return the function that rescores one speaker's lattices."""
        models = [read_language(path, self.words) for path in self.lms]
        rescorer = StoredRescorer(
            self.model,
            interpolate(models, self.shares),
            old=read_language(self.old_lm, self.words) if self.old_lm else None,
            old_share=self.old_share,
            drop_graph=self.drop_graph,
            beam=self.beam,
        )
        return partial(self._work, rescorer)

    def _work(self, rescorer: StoredRescorer, items: Sequence[Item]) -> list[Outcome | InputError]:
        """Rescore one speaker's lattices together, in the order of their ids."""
        results: dict[int, Outcome | InputError] = {}
        loaded: dict[int, tuple[LatticeFile, Stored]] = {}
        for number, (entry, utterance) in enumerate(items):
            try:
                file = entry.load()
            except InputError as error:
                results[number] = error
                continue
            stored = Stored(file.lattices, None)
            if utterance and self.model:
                source = replace(utterance, track=self.options.track).source
                stored.audio = partial(source, self.model.manifest.frontend.sample_rate)
            with stored.guarded():
                stored.warnings += rescorer.check_words(file)
            loaded[number] = file, stored
        ordered = sorted(loaded.values(), key=lambda pair: pair[0].id)
        rescorer.rescore([stored for _, stored in ordered if not stored.error], self.options)
        for number, (file, stored) in loaded.items():
            if not stored.error:
                with stored.guarded():
                    results[number] = self._outcome(file, stored, rescorer.decision)
            if stored.error:
                results[number] = InputError(f"{items[number][0].place}: {stored.error}")
        return [results[number] for number in range(len(items))]

    def _outcome(self, file: LatticeFile, stored: Stored, decision: Decision) -> Outcome:
        """Encode a file's rescored lattices, and read its line of `text` off them."""
        options = self.options
        last = (stages[-1][1] for stages in stored.stages)
        lattices = [x.with_weights(options.lm_weight, options.word_penalty) for x in last]
        lattices.sort(key=lambda lattice: lattice.span.start)
        numbering = numbering_for(file, _numbering(self.table))
        encoded = encode(LatticeFile(file.id, tuple(lattices)), self.format, numbering)
        decision = replace(decision, rule=options.decision or decision.rule)
        words = (word for lattice in lattices for word in decided_text(lattice, decision))
        text = (" ".join([field(file.id), *words]) + "\n").encode(errors="backslashreplace")
        warnings = (*stored.warnings, *encoded.warnings)
        if self.format not in SUFFIXES:
            return Outcome(file.id, text, archive=gzip_member(encoded.data), warnings=warnings)
        path = self.out / file_name(file.id, SUFFIXES[self.format])
        return Outcome(file.id, text, {path: encoded.data}, warnings=warnings)


def tasks(
    entries: Entries, recordings: Mapping[str, tuple[Utterance, Group | None]] | None
) -> Iterator[Task[Item] | InputError]:
    """Yield a task for each lattice entry, paired with its audio if there are `recordings`."""
    for entry in entries:
        try:
            if isinstance(entry, InputError):
                raise entry
            audio, group = None, None
            if recordings is not None:
                if (key := entry.id) not in recordings:
                    raise InputError(f"{entry.place}: --audio has no recording '{key}'. Add it.")
                audio, group = recordings[key][0].absolute(), recordings[key][1]
            table = entry.words and _table_digest(entry.words)
            # The usual shift stays out of the key, so that stored jobs resume.
            shift = [entry.frame_shift] * (entry.frame_shift != USUAL_SHIFT)
            stamp = audio and audio.stamp()
            done = digest(entry.key, entry.data, table, stamp, *shift)
            can_tell = audio is None or stamp is not None
            yield Task((entry, audio), done if can_tell else None, entries.position, group)
        except InputError as error:
            yield error


@lru_cache(maxsize=8)
def _table_digest(table: SymbolFile) -> str | None:
    return file_digest(table.path)


@lru_cache(maxsize=8)
def _numbering(table: SymbolFile | None) -> Numbering:
    return Numbering(table.read() if table else None, growing=False)
