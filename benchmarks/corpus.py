"""The command-line arguments that choose a benchmark's utterances and model."""

import argparse
from pathlib import Path

from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("corpus", type=Path)
    result.add_argument("--every", type=int, default=1, help="take every nth utterance")
    result.add_argument("--model", default="en-us")
    return result


def utterances(arguments: argparse.Namespace) -> list[Utterance]:
    return sorted(read_corpus(arguments.corpus), key=lambda u: u.id)[:: arguments.every]
