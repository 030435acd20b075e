"""`latticework score`: word or character error rates."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from latticework.decoder.scoring.normalization import Normalizer, load_normalizer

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
    normalizer: Annotated[
        Normalizer,
        typer.Option(help="Apply Whisper's text normaliser for English, or its basic one."),
    ] = "none",
    characters: Annotated[
        bool, typer.Option("--characters", help="Count character errors (CER), ignoring spaces.")
    ] = False,
    keep_punctuation: Annotated[
        bool, typer.Option("--keep-punctuation", help="Compare words with their marks, as sclite.")
    ] = False,
) -> None:
    """Count word errors, ignoring letter case and punctuation."""
    from latticework._names import field
    from latticework._text import first_few
    from latticework.corpus.layouts import read_references
    from latticework.corpus.transcripts import Words
    from latticework.decoder.scoring.word_errors import word_errors
    from latticework.errors import InputError

    def tokens(words: Words) -> list[str]:
        normalized = normalize(" ".join(words)).split()
        return list("".join(normalized)) if characters else normalized

    normalize = load_normalizer(normalizer)
    as_written = keep_punctuation or normalizer != "none"
    references, hypotheses = (
        {field(key): tokens(words) for key, words in read_references(path, as_written).items()}
        for path in (reference, hypothesis)
    )
    if references and not references.keys() & hypotheses.keys():
        raise InputError(
            f"{hypothesis}: has none of the ids in {reference} ({first_few(references, 3)}). "
            "Each line needs its id: write it with 'transcribe --format kaldi'."
        )
    if extra := [key for key in hypotheses if key not in references]:
        message = "%d hypotheses have no reference, and are left out: %s"
        _log.warning(message, len(extra), first_few(extra))
    if not only_present and (missing := [key for key in references if key not in hypotheses]):
        message = "%d references have no hypothesis, and count as deleted (see --only-present): %s"
        _log.warning(message, len(missing), first_few(missing))
    scored = (key for key in references if key in hypotheses or not only_present)
    counts = word_errors((references[key], hypotheses.get(key, ())) for key in scored)
    if not counts.words:
        raise InputError(f"{reference}: has no words to score. Write each line as: id word word …")
    print(
        f"%{'CER' if characters else 'WER'} {100 * counts.rate:.2f} "
        f"[ {counts.errors} / {counts.words}, "
        f"{counts.insertions} ins, {counts.deletions} del, {counts.substitutions} sub ]\n"
        f"%SER {100 * counts.wrong_utterances / counts.utterances:.2f} "
        f"[ {counts.wrong_utterances} / {counts.utterances} ]"
    )
