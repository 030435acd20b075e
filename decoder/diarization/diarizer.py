"""Finds who spoke when: speech, chunks, embeddings, clusters, and then the exact changes."""

from collections.abc import Iterator, Sequence

import numpy as np

from latticework._names import letter_name
from latticework._types import Floats, Ints, Seconds
from latticework.decoder.diarization.clustering import Chunks, cluster, renumbered
from latticework.decoder.diarization.embeddings import Embedder, bundled_embeddings
from latticework.decoder.diarization.resegmentation import resegmented
from latticework.decoder.diarization.speech import PAUSE_FRAMES, Speech
from latticework.decoder.options import Options
from latticework.decoder.speaker import channels_of
from latticework.decoder.transcript import Turn
from latticework.frontend.audio.reading import Recording
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.features.voice import RATE
from latticework.models.speakers.voice_model import bundled_voice_model

_FULL_CHUNK_FRAMES = 150
_BRIDGED_FRAMES, _MARGIN_FRAMES = 130, 15


def diarize(recording: Recording, options: Options, embedder: Embedder | None = None) -> list[Turn]:
    """Return a recording's turns, in order. Channels that are kept apart share one set of names."""
    channels = channels_of(recording, options)

    def read(place: int) -> Iterator[Floats]:
        for block in recording.blocks(RATE, channels[place]):
            options.check_cancelled()
            yield block

    speech = Speech.of(map(read, range(len(channels))), options.check_cancelled)
    if not len(speech.times):
        return []
    labels: Ints = np.zeros(len(speech.times), np.int32)
    if options.num_speakers != 1:
        labels = speaker_labels(
            speech, (embedder or bundled_embeddings)(speech, read), options.num_speakers
        )
    return turns_of(speech, labels, channels, recording.seconds_read)


def speaker_labels(speech: Speech, embeddings: Floats, count: int | None) -> Ints:
    """Return the speaker of each frame of speech, from its chunks' embeddings."""
    lengths, after_pause = np.diff(speech.edges), speech.gaps[speech.edges[:-1]] >= PAUSE_FRAMES
    weights = (lengths / _FULL_CHUNK_FRAMES).astype(np.float32)
    labels = np.repeat(cluster(Chunks(embeddings, weights, after_pause), count), lengths)
    background = bundled_voice_model().ivectors.background
    return resegmented(speech, labels, background) if labels.any() else labels


def turns_of(
    speech: Speech, labels: Ints, channels: Sequence[int | None], duration: Seconds
) -> list[Turn]:
    """Join one speaker's frames across short pauses, and add a margin for weak sounds."""
    firsts = np.flatnonzero((np.diff(labels, prepend=-1) != 0) | (speech.gaps > _BRIDGED_FRAMES))
    lasts = np.append(firsts[1:], len(labels)) - 1
    margins = np.minimum(_MARGIN_FRAMES, np.append(speech.gaps[firsts] / 2, _MARGIN_FRAMES))
    starts = np.clip((speech.times[firsts] - margins[:-1]) * SHIFT_SECONDS, 0, duration).round(3)
    ends = np.clip((speech.times[lasts] + 1 + margins[1:]) * SHIFT_SECONDS, 0, duration).round(3)
    order = starts.argsort(kind="stable")
    columns = (
        starts[order],
        ends[order],
        renumbered(labels[firsts[order]]),
        speech.channels[firsts[order]],
    )
    return [
        Turn(start, end, letter_name(label), channels[place])
        for start, end, label, place in zip(*(column.tolist() for column in columns), strict=True)
    ]
