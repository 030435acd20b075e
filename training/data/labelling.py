"""Gives recordings without transcripts the words that a large model is sure of."""

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from latticework._atomic import write_text
from latticework._faults import item_error
from latticework._progress import progress
from latticework._types import PathLike, Seconds
from latticework._workers import workers_for
from latticework.corpus.utterance import Utterance
from latticework.decoder.options import Options
from latticework.decoder.recognizer import Recognizer
from latticework.errors import InputError, ModelError
from latticework.models.model import Model
from latticework.training.data.preparation import audio_stamps
from latticework.training.workspace import workspace

MIN_CONFIDENCE = 0.8
"""A segment is kept if its words' mean confidence is at least this."""

Label = tuple[Seconds, Seconds, float, list[str]]
"""A segment's start and end, its words' mean confidence, and its words."""

_log = logging.getLogger(__name__)


@contextmanager
def labelled(
    recordings: Sequence[Utterance],
    labeller: PathLike,
    language: str | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None = None,
) -> Iterator[list[Utterance]]:
    """Yield the recordings that have transcripts, and the sure segments of the others.

    The labels are kept in `out` until the block succeeds, so a stopped run does not lose them.
    """
    if not (raw := [recording for recording in recordings if not recording.words]):
        raise InputError("Every recording has a transcript already. Leave out --label-with.")
    model = Model(labeller, language=language)
    model.check_takes_audio()
    inputs = [recording.id for recording in raw], audio_stamps(raw), model.manifest, language
    with workspace(out, inputs, name=".labelling") as work:
        paths = [work / f"{number}.json" for number in range(len(raw))]
        left = {path: r for path, r in zip(paths, raw, strict=True) if not path.exists()}
        with workers_for(jobs, scheduler) as workers, progress("Labelling", len(left)) as advance:
            prepare = partial(_load_labeller, model, language)
            results = workers.map(prepare, map(Utterance.absolute, left.values()))
            for path, result in zip(left, results, strict=True):
                if isinstance(result, str):
                    _log.warning("Left out: %s", result)
                write_text(path, json.dumps([] if isinstance(result, str) else result))
                advance()
        labels = [json.loads(path.read_bytes()) for path in paths]
        yield [*(r for r in recordings if r.words), *_sure_segments(raw, labels, labeller)]


def _load_labeller(model: Model, language: str | None) -> Callable[[Utterance], list[Label] | str]:
    """Return a function from a recording to its labels, or to the reason why it failed."""
    recognizer, options = Recognizer(model), Options(language=language, style="spoken")

    def work(recording: Utterance) -> list[Label] | str:
        try:
            audio, name = recording.source(model.backend.sample_rate)
            segments = recognizer.transcribe(audio, options, name=name).segments
        except ModelError:
            raise
        except Exception as error:
            return str(item_error(str(recording.path), error))
        return [
            (x.start, x.end, fmean(word.confidence for word in x.words), x.text.split())
            for x in segments
            if x.words
        ]

    return work


def _sure_segments(
    recordings: Sequence[Utterance], labels: Sequence[Sequence[Label]], labeller: PathLike
) -> list[Utterance]:
    utterances, heard, kept = [], 0.0, 0.0
    for recording, segments in zip(recordings, labels, strict=True):
        offset = recording.times[0] if recording.times else 0
        speaker = recording.id if recording.guessed_speaker else recording.speaker or recording.id
        whole = replace(recording, speaker=speaker, guessed_speaker=False, text=None)
        for start, end, confidence, words in segments:
            heard += end - start
            if confidence >= MIN_CONFIDENCE:
                key, times = (
                    f"{recording.id}-{round(1000 * start):08d}",
                    (offset + start, offset + end),
                )
                utterances.append(replace(whole, id=key, words=tuple(words), times=times))
                kept += end - start
    if not utterances:
        raise InputError(
            f"{labeller}: is sure of none of the {heard:.0f} seconds of speech that it found. "
            "Check the audio and the language, or label with a larger model."
        )
    _log.info("%s is sure of %.1f of %.1f minutes of speech.", labeller, kept / 60, heard / 60)
    return utterances
