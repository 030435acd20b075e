import logging
from pathlib import Path
from typing import Annotated

import typer

_log = logging.getLogger(__name__)


def score(
    reference: Annotated[
        Path, typer.Argument(metavar="REFERENCE", help="A corpus, or a file of transcripts.")
    ],
    hypothesis: Annotated[
        Path, typer.Argument(metavar="HYPOTHESIS", help="Transcripts in kaldi, json or trn form.")
    ],
    only_present: Annotated[
        bool, typer.Option("--only-present", help="Leave out references with no hypothesis.")
    ] = False,
) -> None:
    """Count word errors, ignoring letter case."""
    from latticework._names import field
    from latticework._text import some
    from latticework.corpus.layouts import read_references
    from latticework.corpus.transcripts import read_transcripts
    from latticework.decoder.scoring.word_errors import word_errors
    from latticework.errors import InputError

    wanted = {field(key): words for key, words in read_references(reference).items()}
    found = {field(key): words for key, words in read_transcripts(hypothesis).items()}
    if wanted and not wanted.keys() & found.keys():
        raise InputError(
            f"{hypothesis}: has none of the ids in {reference} ({some(wanted, 3)}). Each line "
            "needs its id: write it with 'transcribe --format kaldi'."
        )
    if extra := [key for key in found if key not in wanted]:
        _log.warning(
            "%d hypotheses have no reference, and are left out: %s", len(extra), some(extra)
        )
    if not only_present and (missing := [key for key in wanted if key not in found]):
        _log.warning(
            "%d references have no hypothesis, and count as deleted (see --only-present): %s",
            len(missing),
            some(missing),
        )
    counts = word_errors(
        (words, found.get(key, ()))
        for key, words in wanted.items()
        if key in found or not only_present
    )
    if not counts.words:
        raise InputError(f"{reference}: has no words to score. Write each line as: id word word …")
    print(
        f"%WER {100 * counts.rate:.2f} [ {counts.errors} / {counts.words}, "
        f"{counts.insertions} ins, {counts.deletions} del, {counts.substitutions} sub ]\n"
        f"%SER {100 * counts.wrong_utterances / counts.utterances:.2f} "
        f"[ {counts.wrong_utterances} / {counts.utterances} ]"
    )
