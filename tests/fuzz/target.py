"""`CORPUS [libFuzzer's flags]`: feeds every parser through Atheris. The first byte picks one."""

import logging
import os
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["latticework"]):
    from latticework import InputError
    from support.parsers import PARSERS

NAMES = list(PARSERS)


def write_seeds(corpus):
    """Real files in LATTICEWORK_CORPORA add Kaldi's binary models."""
    corpus.mkdir(parents=True, exist_ok=True)
    real = Path(os.environ.get("LATTICEWORK_CORPORA", "corpora")) / "kaldi-yesno"
    for number, (name, (_, seeds)) in enumerate(PARSERS.items()):
        more = [(real / name).read_bytes()[:20_000]] if (real / name).exists() else []
        for index, seed in enumerate([*seeds(), *more]):
            (corpus / f"{name}-{index}").write_bytes(bytes([number]) + seed)


def main(scratch):
    def attempt(data):
        if data and data[0] < len(NAMES):
            (scratch / "input").unlink(missing_ok=True)
            (scratch / "input").write_bytes(data[1:])
            with suppress(InputError):
                PARSERS[NAMES[data[0]]][0](scratch / "input")

    if not Path(sys.argv[1]).is_file():
        write_seeds(Path(sys.argv[1]))
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, attempt)
    atheris.Fuzz()


with tempfile.TemporaryDirectory() as folder:
    main(Path(folder))
