"""Exact alignment by a model that scores frames: align, adapt to the speaker, and align again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby, islice, pairwise
from typing import IO

import numpy as np

from latticework._progress import progress
from latticework._types import Floats, Ints
from latticework.corpus.script import Script
from latticework.decoder.alignment.edges import frame_powers, trim_silence
from latticework.decoder.alignment.exact.cutting import MAX_UNCUT_SECONDS, Piece, cut_at_anchors
from latticework.decoder.alignment.exact.goodness import Goodness
from latticework.decoder.alignment.exact.passages import Match, Passage
from latticework.decoder.alignment.exact.spools import SpooledArray, SpooledAudio
from latticework.decoder.alignment.exact.viterbi import BEAMS, ClipScores, Filler, TranscriptGraph
from latticework.decoder.alignment.paths import BestPath
from latticework.decoder.alignment.pronunciations import Readings, TextPronouncer
from latticework.decoder.alignment.result import AlignedPhone, AlignedWord
from latticework.decoder.alignment.tokenized_script import TokenizedScript
from latticework.decoder.alignment.verbalizer import Reading
from latticework.decoder.options import Options
from latticework.errors import AudioError
from latticework.frontend.vad.segmentation import without_digital_silence
from latticework.graphs.topology.interface import topology_of
from latticework.models.acoustic.backend import SpeakerFeatures
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.lexicon import Pronunciation
from latticework.models.model import Model

_ADAPTED_SECONDS = 600  # of one speaker at once, which bounds the memory
_WELL_FITTED, _POOR_SHARE = -0.45, 0.1  # a clip's score, and the share that may be below it
_MIN_SECONDS = 0.03  # less may not fill a window of analysis


@dataclass(frozen=True)
class _Part:
    """As much of a clip as a backend takes at once. `start` is a sample of the recording."""

    start: int
    static: SpooledArray
    powers: SpooledArray | None


@dataclass(frozen=True)
class _Clip:
    """A stretch of a passage that one search aligns, with the index and readings of each word."""

    passage: Passage
    indices: Sequence[int]
    readings: Sequence[Sequence[Reading]]
    parts: Sequence[_Part]
    seconds: float


@dataclass(frozen=True)
class _Scored:
    """A clip's path, its scores, and the number of frames in each part."""

    path: BestPath
    goodness: Goodness
    frames: Sequence[int]


class ForcedAlignment:
    """The `ExactMethod` of a model with a topology. `match` finds where to cut long passages."""

    def __init__(
        self,
        model: Model,
        pronouncer: TextPronouncer,
        verbalizer: Readings,
        match: Match,
        spool: IO[bytes],
        options: Options,
    ) -> None:
        self._pronouncer, self._verbalizer, self._match = pronouncer, verbalizer, match
        self._spool, self._options = spool, options
        self._backend, self._topology = model.backend, topology_of(model)
        self._filler = Filler()
        self._clips: dict[str | None, list[_Clip]] = {}

    def add(
        self, script: Script, passages: Sequence[Passage]
    ) -> dict[str, tuple[Pronunciation, ...]]:
        """Cut a recording's passages into clips, and keep their static features."""
        pronouncer, indices = self._pronouncer, [n for p in passages for n in p.indices]
        speech = Script(script.name, tuple(script.words[n] for n in indices))
        text = "".join(speech.words)
        read = pronouncer.exact_readings(self._verbalizer, text.isupper() or text.islower())
        tokenized = TokenizedScript.of(
            speech, read, pronouncer, self._options.check_cancelled, exact=True
        )
        vocabulary = list(tokenized.sounds)
        sizes = np.array([min(map(len, sounds)) for sounds in tokenized.sounds.values()], int)
        phones = np.bincount(tokenized.places, sizes[tokenized.running]).astype(np.int64)
        readings = [[tuple(vocabulary[w] for w in way) for way in x] for x in tokenized.readings]
        written = [indices[n] for n in tokenized.written.tolist()]
        offsets = np.cumsum([0, *(len(passage.indices) for passage in passages)])
        edges, clips = pairwise(np.searchsorted(tokenized.written, offsets).tolist()), []
        for passage, (first, end) in zip(passages, edges, strict=True):
            words = Script(script.name, tuple(script.words[n] for n in written[first:end]))
            for piece in self._pieces(passage, words, phones[first:end]) if first < end else ():
                audio, places = passage.audio, slice(first + piece.first, first + piece.end)
                audio = audio.part(*(audio.start + round(t * audio.rate) for t in piece[2:4]))
                parts = list(self._parts(audio))
                clips.append(
                    _Clip(passage, written[places], readings[places], parts, audio.seconds())
                )
        for clip in clips:
            self._clips.setdefault(clip.passage.speaker, []).append(clip)
        likeliest = dict.fromkeys(word for ways in readings for word in ways[0])
        return pronouncer.unknown_words(likeliest)

    def finish(self) -> None:
        """Align each speaker's clips, in even windows that are adapted to together."""
        for clips in self._clips.values():
            ends = np.cumsum([clip.seconds for clip in clips])
            windows = np.ceil(ends / ends[-1] * np.ceil(ends[-1] / _ADAPTED_SECONDS))
            with progress("Placing the words", len(clips)) as advance:
                for _, window in groupby(zip(windows, clips, strict=True), lambda pair: pair[0]):
                    self._align(together := [clip for _, clip in window])
                    advance(len(together))

    def _pieces(self, passage: Passage, words: Script, phones: Ints) -> list[Piece]:
        """Return the clips of a passage; none, if it cannot be aligned."""
        audio, seconds = passage.audio, passage.audio.seconds()
        if seconds < max(_MIN_SECONDS, len(phones) * self._backend.frame_seconds):
            passage.fail_as_too_short()
            return []
        if not any(block.values.any() for block in audio.blocks()):
            passage.error = AudioError(f"{passage.name}: is silent. Check the file.")
            return []
        if seconds <= MAX_UNCUT_SECONDS:
            return [Piece(0, len(phones), 0, seconds)]
        found = self._match(audio.recording(passage.name), words, self._options).words
        pieces = cut_at_anchors(found, phones, seconds)
        if guessed := [piece for piece in pieces if piece.guessed]:
            start, stop = (
                audio.start / audio.rate + t for t in (guessed[0].start, guessed[-1].stop)
            )
            passage.warnings.append(
                f"too few words were recognised between {start:.0f} and {stop:.0f} s, so times "
                "there may be far off. Check the text, or mark its utterances in a TextGrid."
            )
        return pieces

    def _parts(self, audio: SpooledAudio) -> Iterator[_Part]:
        """Yield the static features of a clip, in equal parts of whole frames."""
        self._options.check_cancelled()
        backend, refined = self._backend, not self._topology.keeps_frame_times
        shift, count = backend.frame_shift, 1 + int(audio.seconds() // backend.max_segment_seconds)
        if refined and count == 1 and (samples := audio.samples()).any():
            audio = audio.part(*(audio.start + n for n in without_digital_silence(samples, shift)))
        size = shift * (1 + (audio.end - audio.start) // (count * shift))
        # A frame stands for the middle of its window, about one feature frame after its start.
        lag = backend.frontend.frame_shift * refined
        for start in range(audio.start, audio.end, size):
            static = backend.frontend.static_features(
                part := audio.part(start, start + size).samples()
            )
            powers = SpooledArray.of(self._spool, frame_powers(part[lag:], shift)) if lag else None
            if len(static):
                yield _Part(start + lag, SpooledArray.of(self._spool, static), powers)

    def _align(self, clips: Sequence[_Clip]) -> None:
        """Align one speaker's clips, and store the results in their passages."""
        for clip in clips:
            if not clip.parts:
                clip.passage.fail_as_too_short()
        if not (clips := [clip for clip in clips if clip.parts]):
            return
        statics = [part.static.read() for clip in clips for part in clip.parts]
        first = self._backend.for_speech(statics).prepare(statics)
        del statics

        @cache
        def graph(number: int) -> TranscriptGraph:
            return TranscriptGraph(
                self._topology, self._pronouncer, clips[number].readings, self._filler
            )

        def scores_of(features: SpeakerFeatures) -> Iterator[tuple[TranscriptGraph, ClipScores]]:
            backend, adapted = features.backend, iter(features.adapted)
            for number, clip in enumerate(clips):
                self._options.check_cancelled()
                encoded = list(map(backend.encode, islice(adapted, len(clip.parts))))
                yield graph(number), ClipScores(backend, encoded)

        def alignments(beams: Sequence[float]) -> list[Posteriors]:
            parts: list[Ints] = []
            for transcript, scores in scores_of(first):
                path = transcript.best_path(scores, beams)
                pdfs = path.pdfs.astype(np.int32) if path else np.zeros(0, np.int32)
                parts += np.split(pdfs, np.cumsum(scores.frames)[:-1])
            return list(map(Posteriors.certain, parts))

        # Where speech is slow or accented, the right path may trail for seconds. The narrow beam
        # then loses it, and the speaker's transform is fitted to the wrong phones.
        for beams in (BEAMS, BEAMS[1:]):
            features = first.backend.readapt(first, partial(alignments, beams))
            results = [self._scored(*pair, beams) for pair in scores_of(features)]
            poor = sum(x.goodness.clip < _WELL_FITTED for x in results if x)
            if features is first or poor <= _POOR_SHARE * len(clips):
                break
        for number, (clip, found) in enumerate(zip(clips, results, strict=True)):
            if found:
                self._store(clip, graph(number), found)
            else:
                clip.passage.fail_as_too_short()

    def _scored(
        self, graph: TranscriptGraph, scores: ClipScores, beams: Sequence[float]
    ) -> _Scored | None:
        """Align and score a clip. One that fits badly is searched again with no beam."""
        if (path := graph.best_path(scores, beams)) is None:
            return None
        goodness = Goodness.of(self._topology, path, scores)
        if goodness.clip < _WELL_FITTED:
            wider = graph.best_path(scores, BEAMS[-1:])
            if wider and not np.array_equal(wider.pdfs, path.pdfs):
                path, goodness = wider, Goodness.of(self._topology, wider, scores)
        return _Scored(path, goodness, scores.frames)

    def _store(self, clip: _Clip, graph: TranscriptGraph, found: _Scored) -> None:
        """Turn a clip's path into scored words."""
        backend, path, goodness = self._backend, found.path, found.goodness
        parts = list(zip(clip.parts, found.frames, strict=True))
        if powers := [_fitted(part.powers.read(), count) for part, count in parts if part.powers]:
            path = trim_silence(path, np.concatenate(powers), backend.frame_seconds)
        starts = np.concatenate([p.start + backend.frame_shift * np.arange(n) for p, n in parts])
        samples = np.append(starts, starts[-1] + backend.frame_shift)[path.phone_edges]
        times = (np.minimum(samples, clip.passage.audio.end) / backend.sample_rate).tolist()
        names = map(self._topology.phones.__getitem__, path.phones.tolist())
        fits = (1 + goodness.phones).tolist(), goodness.phones.tolist()
        phones = list(map(AlignedPhone, names, times, times[1:], *fits))
        firsts, ends = (path.phone_edges.searchsorted(x).tolist() for x in (path.starts, path.ends))
        words = zip(map(graph.words.__getitem__, path.arcs.tolist()), firsts, ends, strict=True)
        for place, run in groupby(words, lambda word: word[0][0]):
            said = list(run)
            inner = tuple(phone for _, first, end in said for phone in phones[first:end])
            spoken = " ".join(word for (_, word), _, _ in said)
            score = sum(phone.score or 0 for phone in inner) / len(inner)
            edges = inner[0].start, inner[-1].end
            word = AlignedWord("", *edges, 1 + score, spoken, inner, score=score)
            clip.passage.words[clip.indices[place]] = word
        clip.passage.scores.append((goodness.clip, len(clip.indices)))


def _fitted(rows: Floats, count: int) -> Floats:
    """Cut an array to so many rows, or repeat its last."""
    return rows.take(np.arange(count), axis=0, mode="clip") if len(rows) else np.zeros((count, 2))
