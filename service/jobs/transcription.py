"""The work of `transcribe` on one speaker's utterances."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from latticework._names import file_name
from latticework._types import Floats
from latticework.corpus.utterance import Utterance
from latticework.decoder.languages import read_language
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.options import Options
from latticework.decoder.recognizer import Recognizer
from latticework.decoder.transcript import Transcript
from latticework.errors import InputError
from latticework.models.lm.combination import interpolate
from latticework.models.model import Model
from latticework.service.formats.transcripts import FORMATS, TranscriptFormat
from latticework.service.jobs.inputs import Matrix, speaker_groups
from latticework.service.jobs.job import Task, digest
from latticework.service.jobs.state import Outcome


@dataclass(frozen=True)
class Transcription:
    """The settings of a `transcribe` job, small enough to send to any worker."""

    model: Model
    lms: tuple[Path, ...]
    shares: tuple[float, ...]
    timing: Model | None
    speaker_model: Path | None
    options: Options
    format: TranscriptFormat
    out: Path | None
    lattices: Path | None

    def __call__(self) -> Callable[[Sequence[Utterance | Matrix]], list[Outcome | InputError]]:
        """Load the models, and return the function that transcribes one speaker's items."""
        language = interpolate(list(map(read_language, self.lms)), self.shares)
        recognizer = Recognizer(self.model, language_model=language, timing_model=self.timing, speaker_model=self.speaker_model)
        recognizer.warm_up(self.options)
        return partial(self._work, recognizer)

    def paths(self, utterance: Utterance) -> Iterator[Path]:
        """Yield the files that an utterance's results go to."""
        if self.out is not None and (suffix := FORMATS[self.format].suffix):
            yield self.out / file_name(utterance.id, suffix)
        if self.lattices is not None:
            yield self.lattices / LatticeFile(utterance.id, ()).name

    def _work(
        self, recognizer: Recognizer, items: Sequence[Utterance | Matrix]
    ) -> list[Outcome | InputError]:
        """Decode one speaker's items. Audio goes in the order of its ids, as in `rescore`."""
        rate = self.model.manifest.frontend.sample_rate
        audio = sorted((item for item in items if isinstance(item, Utterance)), key=lambda u: u.id)
        sources = [partial(replace(u, track=self.options.track).source, rate) for u in audio]
        transcripts = recognizer._transcribe_each(sources, self.options) if audio else []
        decoded = dict(zip(audio, transcripts, strict=True))

        def outcome(item: Utterance | Matrix) -> Outcome | InputError:
            if isinstance(item, Matrix):
                features = _features(item, self.model)
                return self._outcome(item, recognizer.transcribe_features(features, self.options))
            result = decoded[item]
            return result if isinstance(result, InputError) else self._outcome(item, result)

        return list(map(outcome, items))

    def _outcome(self, item: Utterance | Matrix, transcript: Transcript) -> Outcome:
        writer, files = FORMATS[self.format], {}
        text = writer.write(item.id, transcript).encode(errors="backslashreplace")
        if self.lattices is not None:
            file = LatticeFile(item.id, transcript.lattices)
            files[self.lattices / file.name] = file.to_bytes()
        if self.out is not None and writer.suffix:
            files[self.out / file_name(item.id, writer.suffix)] = text
        return Outcome(item.id, text, files, warnings=transcript.warnings)


def item_name(item: Utterance | Matrix) -> str:
    """Return how errors name a recording, a part of one, or a matrix of features."""
    if isinstance(item, Utterance) and not (item.times or item.command):
        return str(item.path)
    return f"'{item.id}'"


def tasks(
    utterances: Sequence[Utterance],
    features: Iterable[Matrix | InputError],
    speakers: str,
    destination: object,
    absolute: bool,
) -> Iterator[Task[Utterance | Matrix] | InputError]:
    """Yield a task for each utterance, and then for each feature matrix.

    A task's key is a digest of its input and of `destination`, the output format and folders. A
    resumed job skips the keys that it has finished.
    With `absolute`, paths are made absolute, for workers that run in other folders.
    """
    groups = speaker_groups(utterances, speakers)
    for done, (utterance, group) in enumerate(zip(utterances, groups, strict=True), 1):
        stamp = utterance.stamp()
        key = None if stamp is None else digest(destination, utterance.id, stamp)
        yield Task(utterance.absolute() if absolute else utterance, key, done, group)
    for item in features:
        if isinstance(item, InputError):
            yield item
        else:
            sums = item.speaker and item.speaker.sums.tolist()
            yield Task(item, digest(destination, item.id, item.values.tobytes(), sums), 0)


def _features(matrix: Matrix, model: Model) -> Floats:
    """Return the model's input: static features after CMVN and deltas or LDA, others unchanged."""
    frontend, values = model.manifest.frontend, matrix.values.astype(np.float32)
    widths = {values.shape[1], len(matrix.speaker.sums) if matrix.speaker else values.shape[1]}
    if widths == {frontend.static_dim}:
        normalized = frontend.normalize(values, matrix.speaker)
        return frontend.dynamics(normalized, model.backend.projection)
    if values.shape[1] == model.search_gmm.dim != frontend.static_dim:
        return values
    raise InputError(
        f"'{matrix.id}' or its statistics have {' and '.join(map(str, widths))} columns. The model "
        f"takes {frontend.static_dim}, or {model.search_gmm.dim} that are finished. Check both."
    )
