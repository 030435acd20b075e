"""Time and peak memory of `transcribe` on ten minutes and on two hours of joined utterances."""

import tempfile
from pathlib import Path

from benchmarks import corpus
from benchmarks.commands import COMMAND, measure
from benchmarks.damage import utterances_lasting, write_joined
from latticework import word_errors


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    utterances = corpus.utterances(arguments)
    command = [*COMMAND, "transcribe", "--model", arguments.model]
    print("| minutes | CPU seconds a second | peak MB | word errors |\n|---|---|---|---|")
    for minutes in (10, 120):
        with tempfile.TemporaryDirectory() as folder:
            path, joined = Path(folder, "long.flac"), utterances_lasting(utterances, 60 * minutes)
            duration, words = write_joined(joined, path), [w for u in joined for w in u.words]
            [text], _, seconds, megabytes = measure([*command, path])
        errors = word_errors([(words, text)])
        print(
            f"| {minutes} | {seconds / duration:.4f} | {megabytes:.0f} | {errors.rate:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
