"""Prints faster-whisper's text for each file, a line each: at 8 bits, on one thread.

All settings that have no flag here are its defaults.
"""

import argparse
from pathlib import Path

from faster_whisper import WhisperModel

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", help="a folder from ct2-transformers-converter")
parser.add_argument("files", nargs="+")
parser.add_argument("--language", default="en")
parser.add_argument("--beam", type=int, default=1)
parser.add_argument("--word-times", action="store_true")
parser.add_argument("--hotwords", type=Path)
arguments = parser.parse_args()
model = WhisperModel(arguments.model, device="cpu", compute_type="int8", cpu_threads=1)
for file in arguments.files:
    segments, _ = model.transcribe(
        file,
        language=arguments.language,
        beam_size=arguments.beam,
        word_timestamps=arguments.word_times,
        hotwords=arguments.hotwords and " ".join(arguments.hotwords.read_text().split()),
    )
    print(*"".join(segment.text for segment in segments).split())
