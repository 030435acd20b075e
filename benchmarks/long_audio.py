"""Time and peak memory of `transcribe` on ten minutes and on two hours of joined utterances."""

import tempfile
from itertools import cycle
from pathlib import Path

import soundfile

import corpus
from latticework import word_errors
from latticework.frontend.audio import read_audio
from transcribe import COMMAND, measure


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    utterances = corpus.utterances(arguments)
    command = [*COMMAND, "transcribe", "--model", arguments.model]
    print("| minutes | CPU seconds a second | peak MB | word errors |\n|---|---|---|---|")
    for minutes in (10, 120):
        with tempfile.TemporaryDirectory() as folder:
            path, words = Path(folder, "long.flac"), []
            with soundfile.SoundFile(path, "w", 16_000, 1) as file:
                for utterance in cycle(utterances):
                    file.write(read_audio(utterance.path).clip(-1, 1))
                    words += utterance.words
                    if (duration := file.frames / 16_000) >= 60 * minutes:
                        break
            [text], _, seconds, megabytes = measure([*command, path])
        errors = word_errors([(words, text)])
        print(
            f"| {minutes} | {seconds / duration:.4f} | {megabytes:.0f} | {errors.rate:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
