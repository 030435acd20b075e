"""Errors, CPU time and memory of whole commands on one thread, after Whisper's normaliser."""

import os
import tempfile
from pathlib import Path

import soundfile
from whisper_normalizer.english import EnglishTextNormalizer

from benchmarks import corpus
from benchmarks.commands import COMMAND, SAMPLE, measure, write_table
from latticework import word_errors

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
parser = corpus.parser(__doc__)
parser.add_argument("systems", nargs="+", help="a model, and any more flags")
arguments = parser.parse_args()
utterances = corpus.utterances(arguments)
paths = [utterance.path for utterance in utterances]
duration = sum(soundfile.info(path).duration for path in paths)
normalized = EnglishTextNormalizer()

print("| | word errors | CPU seconds a second | peak MB |\n|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    table = write_table(utterances, Path(folder))
    for name in arguments.systems:
        command = [*COMMAND, "transcribe", "--jobs", "1", "--model", *name.split()]
        measure([*command, SAMPLE])  # which fills the cache
        texts, _, seconds, megabytes = measure([*command, table])
        pairs = [(" ".join(u.words), text) for u, text in zip(utterances, texts, strict=True)]
        errors = word_errors((normalized(a), normalized(b)) for a, b in pairs).rate
        print(f"| {name} | {errors:.2%} | {seconds / duration:.3f} | {megabytes:.0f} |", flush=True)
