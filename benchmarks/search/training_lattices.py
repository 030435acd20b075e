"""Lattices of the training speech that have errors like those of new speech."""

import zlib
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from latticework import LatticeFile, Model, Recognizer, Samples
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio
from latticework.models import parts
from latticework.models.model import seal

RARE = 4e-6
SPEEDS = (0.85, 1.17)  # beyond those that the model was trained on


def hidden_words(model: Model, utterances: list[Utterance]) -> set[str]:
    """Return half of the utterances' rare words, which the recogniser is to lack."""
    known = model.common_words(1 << 30)
    said = {word.lower() for utterance in utterances for word in utterance.words}
    return {w for w in said if w not in known or (known[w] < RARE and zlib.crc32(w.encode()) % 2)}


def decode(utterances: list[Utterance], work: Path) -> None:
    """Write lattices to `work`/lattices: at other speeds, and without the `hidden_words`."""
    model, folder = Model(), work / "model"
    hidden = hidden_words(model, utterances)
    folder.mkdir(parents=True, exist_ok=True)
    for part in model.manifest.checksums.keys() - {parts.LEXICON}:
        (folder / part).unlink(missing_ok=True)
        (folder / part).symlink_to(model.folder.absolute() / part)
    entries = {word: sounds for word, sounds in model.lexicon.entries.items() if word not in hidden}
    replace(model.lexicon, entries=entries).save(folder / parts.LEXICON)
    recognizer = Recognizer(seal(folder, model.manifest))
    (work / "lattices").mkdir(exist_ok=True)
    for number, (_, group) in enumerate(groupby(utterances, lambda u: u.speaker)):
        members, speed = list(group), SPEEDS[number % 2]
        audio = [Samples(read_audio(u.path), 16_000 * speed) for u in members]
        results = recognizer.transcribe_speaker(audio, keep_lattices=True)
        for utterance, result in zip(members, results, strict=True):
            rate = round(16_000 / speed)  # so that the times are those of the original
            lattices = (replace(x, span=replace(x.span, rate=rate)) for x in result.lattices)
            file = LatticeFile(utterance.id, tuple(lattices))
            file.save(work / "lattices" / file.name)
