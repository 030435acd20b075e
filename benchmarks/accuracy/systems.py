"""Errors, CPU time and memory of whole commands on one thread: our models, and Whisper's.

Whisper writes digits and abbreviations, so all texts pass through its English normaliser.
"""

import os
import sys
import tempfile
from pathlib import Path

import soundfile
from transformers import WhisperTokenizer

from benchmarks import corpus
from benchmarks.commands import COMMAND, PEERS, SAMPLE, measure, write_table
from latticework import word_errors

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
parser = corpus.parser(__doc__)
parser.add_argument("systems", nargs="+", help="openai/whisper-…; or a model, and any more flags")
arguments = parser.parse_args()
utterances = corpus.utterances(arguments)
paths = [utterance.path for utterance in utterances]
duration = sum(soundfile.info(path).duration for path in paths)
normalized = WhisperTokenizer.from_pretrained("openai/whisper-tiny").normalize

print("| | word errors | CPU seconds a second | peak MB |\n|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    table = write_table(utterances, Path(folder))
    for name in arguments.systems:
        if name.startswith("openai/whisper"):
            command = [sys.executable, PEERS / "whisper_words.py", name, *paths]
        else:
            command = [*COMMAND, "transcribe", "--jobs", "1", "--model", *name.split()]
            measure([*command, SAMPLE])  # which fills the cache
            command.append(table)
        texts, _, seconds, megabytes = measure(command)
        pairs = [(" ".join(u.words), text) for u, text in zip(utterances, texts, strict=True)]
        errors = word_errors((normalized(a), normalized(b)) for a, b in pairs).rate
        print(f"| {name} | {errors:.2%} | {seconds / duration:.3f} | {megabytes:.0f} |", flush=True)
