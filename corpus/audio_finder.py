"""Finds the audio files that a manifest names."""

import os
from contextlib import suppress
from pathlib import Path

from latticework.corpus.rxfilenames import find_file
from latticework.frontend.audio.reading import AUDIO_SUFFIXES, open_audio

_AUDIO_FOLDERS = ("", "clips", "wavs", "wav", "audio")


class AudioFinder:
    """Finds the audio that a manifest in `folder` names by a path or by an id."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        near = (folder / name for name in _AUDIO_FOLDERS)
        self._bases = list(filter(Path.is_dir, near))
        self._stems: dict[Path, dict[str, Path]] = {}
        self._rates: dict[Path, int] = {}

    def find(self, written: str) -> Path:
        """Look beside the manifest, in its folders of audio, and then as Kaldi would."""
        name = written.replace("\\", "/")
        near = [base / name for base in self._bases]
        if found := next(filter(os.path.isfile, near), None):
            return found
        if Path(name).suffix.lower() in AUDIO_SUFFIXES:
            return find_file(self._folder, name)
        completed = (self._by_stem(path.parent).get(path.name) for path in near)
        return next(filter(None, completed), None) or find_file(self._folder, name)

    def has(self, written: str) -> bool:
        """Return whether `find` leads to a file."""
        return os.path.isfile(self.find(written))  # noqa: PTH113

    def sample_rate(self, file: Path) -> int:
        """Return a file's sample rate, from its header."""
        if file not in self._rates:
            with open_audio(file) as recording:
                self._rates[file] = recording.rate
        return self._rates[file]

    def _by_stem(self, folder: Path) -> dict[str, Path]:
        if folder not in self._stems:
            files = []
            with suppress(OSError, ValueError):
                files = sorted(folder.iterdir())
            self._stems[folder] = {f.stem: f for f in files if f.suffix.lower() in AUDIO_SUFFIXES}
        return self._stems[folder]
