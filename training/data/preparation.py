"""Checks a corpus against its lexicon before the long work, and turns its words into numbers."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._text import WordIndex, bare_word, some
from latticework._types import Ints, PathLike
from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.models.hmm import GARBAGE, MAX_PHONES, POSITIONS, RESERVED_PHONES
from latticework.models.lexicon import Lexicon, Pronunciation, PronunciationTable

MARKUP = re.compile(r"<.+>|\[.+\]|\+\+.+\+\+")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PreparedCorpus:
    utterances: list[Utterance]
    """Their words are spelled as in the lexicon."""
    lexicon: Lexicon
    phones: tuple[str, ...]
    transcripts: Sequence[Ints]
    pronunciations: PronunciationTable
    """For the transcripts' word ids. A word that the lexicon lacks is the garbage phone."""
    words: Sequence[str]
    """By those ids."""

    def entry(self, row: int) -> tuple[str, Pronunciation]:
        table = self.pronunciations
        tagged = table.tagged[table.offsets[row] : table.offsets[row + 1]].tolist()
        return self.words[table.words[row]], tuple(self.phones[t // POSITIONS] for t in tagged)


def transcribed(corpus: PathLike, allow_pipes: bool = False) -> list[Utterance]:
    return _usable(corpus, read_corpus(corpus, allow_pipes=allow_pipes))


def prepare_corpus(
    corpus: PathLike, utterances: list[Utterance], lexicon: Lexicon
) -> PreparedCorpus:
    counts = Counter(word for utterance in utterances for word in utterance.words or ())
    spellings = _spellings(list(counts), lexicon)
    _report_unknown(corpus, counts, spellings, lexicon)

    phones = (*RESERVED_PHONES, *sorted(lexicon.phones - set(RESERVED_PHONES)))
    if len(phones) > MAX_PHONES:
        raise InputError(
            f"The lexicon has {len(phones)} phones, and the limit is {MAX_PHONES}. "
            "Check that spaces separate its phones."
        )
    utterances = [
        replace(u, words=tuple(spellings[w] for w in u.words or () if spellings[w]))
        for u in utterances
    ]
    ids = {
        word: index for index, word in enumerate(dict.fromkeys(filter(None, spellings.values())))
    }
    garbage = ((RESERVED_PHONES[GARBAGE],),)
    spoken = Lexicon(
        {word: lexicon.entries.get(word, garbage) for word in ids}, costs=lexicon.costs
    )
    if unheard := sorted(set(phones[len(RESERVED_PHONES) :]) - spoken.phones):
        _log.warning("%d phones occur in no transcript: %s", len(unheard), some(unheard, 10))
    transcripts = [np.array([ids[w] for w in u.words or ()], np.int32) for u in utterances]
    table = spoken.table(list(ids), phones)
    return PreparedCorpus(utterances, lexicon, phones, transcripts, table, list(ids))


def _usable(corpus: PathLike, utterances: Sequence[Utterance]) -> list[Utterance]:
    labelled = [u for u in utterances if u.words]
    if not labelled:
        raise InputError(
            f"{corpus}: none of its {len(utterances)} audio files has a transcript. Put a .txt or "
            ".lab file of the same name beside each; for a Sphinx corpus, give its .transcription."
        )
    if bare := [u.id for u in utterances if not u.words]:
        _log.warning(
            "%d utterances have no transcript, and are left out: %s", len(bare), some(bare)
        )
    lost = [str(u.path) for u in labelled if not (u.command or u.path.is_file())]
    if 2 * len(lost) >= len(labelled):
        raise InputError(
            f"{corpus}: the audio of {len(lost)} of its {len(labelled)} utterances is missing: "
            f"{some(lost, 3)}. Check the paths."
        )
    if lost:
        _log.warning("%d audio files are missing, and are left out: %s", len(lost), some(lost, 3))
    return [u for u in labelled if u.command or u.path.is_file()]


def _spellings(words: list[str], lexicon: Lexicon) -> dict[str, str]:
    """Each word as the lexicon spells it; as it is, if unknown; or empty, if it is not spoken."""
    known = [*lexicon.entries, *sorted(lexicon.fillers)]
    index, spellings = WordIndex(known), {}
    for word in words:
        bare = word if MARKUP.fullmatch(word) else bare_word(re.sub(r"(?<=.)\(\d+\)$", "", word))
        spelling = next((known[i] for i in index.find([word, bare]) if i >= 0), bare)
        spellings[word] = "" if spelling in lexicon.fillers else spelling
    return spellings


def _report_unknown(
    corpus: PathLike, counts: Counter[str], spellings: dict[str, str], lexicon: Lexicon
) -> None:
    unknown = [
        w for w, _ in counts.most_common() if spellings[w] and spellings[w] not in lexicon.entries
    ]
    share = sum(counts[word] for word in unknown)
    if 2 * share > counts.total() or not any(spellings.values()):
        raise InputError(
            f"{corpus}: the lexicon lacks {share} of the transcripts' {counts.total()} words, such "
            f"as {some(unknown)}. Check that it is for this language and spelling."
        )
    if unknown:
        _log.warning(
            "%d words of the transcripts (%d distinct) are not in the lexicon, and count as "
            "garbage: %s",
            share,
            len(unknown),
            some(unknown),
        )
