"""`latticework score`: word, character or diarization error rates."""

import logging
import math
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from latticework.decoder.scoring.normalization import Normalizer, load_normalizer

_log = logging.getLogger(__name__)


def score(
    reference: Annotated[
        Path, typer.Argument(metavar="REFERENCE", help="A corpus, a file of transcripts, or RTTM.")
    ],
    hypothesis: Annotated[
        Path,
        typer.Argument(
            metavar="HYPOTHESIS", help="Transcripts in kaldi, json or trn form, or RTTM."
        ),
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
    collar: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            show_default="0",
            help="With RTTM, the whole width that is not scored around each start and end in the "
            "reference, as in pyannote: 0.5 is 0.25 on either side.",
        ),
    ] = None,
) -> None:
    """Count word errors, ignoring letter case and punctuation. With RTTM, count speaker errors."""
    from latticework.corpus.rttm import is_rttm

    if not (is_rttm(reference) or is_rttm(hypothesis)):
        if collar is not None:
            raise typer.BadParameter("it needs a reference in RTTM.", param_hint="--collar")
        _score_words(reference, hypothesis, only_present, normalizer, characters, keep_punctuation)
    elif characters or keep_punctuation or normalizer != "none":
        raise typer.BadParameter(
            "RTTM has no words. Leave out --characters, --keep-punctuation and --normalizer."
        )
    elif not 0 <= (collar or 0) < math.inf:
        raise typer.BadParameter("give seconds, from 0 up.", param_hint="--collar")
    else:
        _score_speakers(reference, hypothesis, only_present, collar or 0)


def _score_speakers(reference: Path, hypothesis: Path, only_present: bool, collar: float) -> None:
    from latticework._text import first_few
    from latticework.corpus.rttm import read_turns
    from latticework.decoder.scoring.diarization import DiarizationErrors, diarization_errors
    from latticework.errors import InputError

    references, hypotheses = read_turns(reference), read_turns(hypothesis)
    if references and hypotheses and not references.keys() & hypotheses.keys():
        raise InputError(
            f"{hypothesis}: has none of the ids in {reference} ({first_few(references, 3)}), but "
            f"{first_few(hypotheses, 3)}. Give each recording the same id in both."
        )
    total = DiarizationErrors()
    for key in _scored_ids(references, hypotheses, only_present, "missed"):
        total += diarization_errors(references[key], hypotheses.get(key, ()), collar, key)
    if not total.speech:
        raise InputError(
            f"{reference}: has no speech to score. It needs SPEAKER lines that last longer than "
            "--collar."
        )
    print(
        f"%DER {100 * total.rate:.2f} [ {total.errors:.2f} / {total.speech:.2f} s, "
        f"{total.miss:.2f} miss, {total.false_alarm:.2f} false alarm, "
        f"{total.confusion:.2f} confusion ]"
    )


def _scored_ids(
    references: Collection[str], hypotheses: Collection[str], only_present: bool, fate: str
) -> list[str]:
    """Return the ids to score, and warn of those that only one side has."""
    from latticework._text import first_few

    if extra := [key for key in hypotheses if key not in references]:
        message = "%d hypotheses have no reference, and are left out: %s"
        _log.warning(message, len(extra), first_few(extra))
    if not only_present and (missing := [key for key in references if key not in hypotheses]):
        message = "%d references have no hypothesis, and count as %s (see --only-present): %s"
        _log.warning(message, len(missing), fate, first_few(missing))
    return [key for key in references if key in hypotheses or not only_present]


def _score_words(
    reference: Path,
    hypothesis: Path,
    only_present: bool,
    normalizer: Normalizer,
    characters: bool,
    keep_punctuation: bool,
) -> None:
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
    scored = _scored_ids(references, hypotheses, only_present, "deleted")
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
