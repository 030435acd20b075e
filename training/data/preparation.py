"""Checks a corpus against its lexicon before training, and maps its words to ids."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._text import WordIndex, bare_word, first_few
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
    """A corpus that has been checked against its lexicon, with its transcripts as word ids."""

    utterances: list[Utterance]
    """Their words are spelled as in the lexicon."""
    lexicon: Lexicon
    phones: tuple[str, ...]
    transcripts: Sequence[Ints]
    pronunciations: PronunciationTable
    """Indexed by word id. An out-of-vocabulary (OOV) word is pronounced as the garbage phone."""
    words: Sequence[str]
    """The word for each id."""

    def entry(self, row: int) -> tuple[str, Pronunciation]:
        """Return the word and the phones of a row of the pronunciation table."""
        table = self.pronunciations
        tagged = table.tagged[table.offsets[row] : table.offsets[row + 1]].tolist()
        return self.words[table.words[row]], tuple(self.phones[t // POSITIONS] for t in tagged)


def read_transcribed(corpus: PathLike, allow_pipes: bool = False) -> list[Utterance]:
    """Read a corpus, and return the utterances that have both a transcript and audio."""
    utterances = read_corpus(corpus, allow_pipes=allow_pipes)
    labelled = [u for u in utterances if u.words]
    if not labelled:
        raise InputError(
            f"{corpus}: none of its {len(utterances)} audio files has a transcript. Put a .txt or "
            ".lab file of the same name beside each, give the manifest that has them, or have a "
            "model write them with --label-with openai/whisper-small."
        )
    if ids := [u.id for u in utterances if not u.words]:
        _log.warning(
            "%d utterances have no transcript, and are left out: %s", len(ids), first_few(ids)
        )
    lost = [str(u.path) for u in labelled if not (u.command or u.path.is_file())]
    if 2 * len(lost) >= len(labelled):
        raise InputError(
            f"{corpus}: the audio of {len(lost)} of its {len(labelled)} utterances is missing: "
            f"{first_few(lost, 3)}. Check the paths."
        )
    if lost:
        _log.warning(
            "%d audio files are missing, and are left out: %s", len(lost), first_few(lost, 3)
        )
    return [u for u in labelled if u.command or u.path.is_file()]


def audio_stamps(utterances: Sequence[Utterance]) -> list[object]:
    """Return a value for each utterance that changes with its audio, to identify checkpoints by.

    A command whose files cannot be told goes by its text, with a warning.
    """
    stamps = [(u, u.stamp()) for u in utterances]
    if untold := [u.id for u, stamp in stamps if stamp is None and u.command]:
        _log.warning(
            "The commands of %d utterances do not show which files they read, so checkpoints go by "
            "their text alone: %s. If that audio changes, train into a new folder.",
            *(len(untold), first_few(untold)),
        )
    return [stamp or (u.times, u.command, u.channel) for u, stamp in stamps]


def respell(utterances: list[Utterance], words_for: Callable[[str], list[str]]) -> list[Utterance]:
    """Replace each word of the transcripts by those that `words_for` returns: none, one or more."""
    return [
        replace(u, words=tuple(new for word in u.words or () for new in words_for(word)))
        for u in utterances
    ]


def prepare_corpus(
    corpus: PathLike, utterances: list[Utterance], lexicon: Lexicon
) -> PreparedCorpus:
    """Spell transcripts as the lexicon does, report OOV words, and number the words.

    `corpus` only names the corpus in messages.
    """
    counts = Counter(word for utterance in utterances for word in utterance.words or ())
    spellings = _spellings(list(counts), lexicon)
    _report_oov(corpus, counts, spellings, lexicon)

    phones = (*RESERVED_PHONES, *sorted(lexicon.phones - set(RESERVED_PHONES)))
    if len(phones) > MAX_PHONES:
        raise InputError(
            f"The lexicon has {len(phones)} phones, and the limit is {MAX_PHONES}. "
            "Check that spaces separate its phones."
        )
    utterances = respell(utterances, lambda word: [spellings[word]] if spellings[word] else [])
    words = list(dict.fromkeys(filter(None, spellings.values())))
    ids, garbage = {word: n for n, word in enumerate(words)}, ((RESERVED_PHONES[GARBAGE],),)
    used = Lexicon({w: lexicon.entries.get(w, garbage) for w in words}, costs=lexicon.costs)
    if unused := sorted(set(phones[len(RESERVED_PHONES) :]) - used.phones):
        _log.warning("%d phones occur in no transcript: %s", len(unused), first_few(unused, 10))
    transcripts = [np.array([ids[w] for w in u.words or ()], np.int32) for u in utterances]
    table = used.table(words, phones)
    return PreparedCorpus(utterances, lexicon, phones, transcripts, table, words)


def _spellings(words: list[str], lexicon: Lexicon) -> dict[str, str]:
    """Map each word to the lexicon's spelling. An OOV word is only stripped; a filler is empty."""
    known = [*lexicon.entries, *sorted(lexicon.fillers)]
    index, spellings = WordIndex(known), {}
    for word in words:
        bare = word if MARKUP.fullmatch(word) else bare_word(re.sub(r"(?<=.)\(\d+\)$", "", word))
        spelling = next((known[i] for i in index.find([word, bare]) if i >= 0), bare)
        spellings[word] = "" if spelling in lexicon.fillers else spelling
    return spellings


def _report_oov(
    corpus: PathLike, counts: Counter[str], spellings: dict[str, str], lexicon: Lexicon
) -> None:
    words = (word for word, _ in counts.most_common() if spellings[word])
    oov_words = [word for word in words if spellings[word] not in lexicon.entries]
    oov_count = sum(counts[word] for word in oov_words)
    if 2 * oov_count > counts.total() or not any(spellings.values()):
        raise InputError(
            f"{corpus}: the lexicon lacks {oov_count} of the transcripts' {counts.total()} words, "
            f"such as {first_few(oov_words)}. Check that it is for this language and spelling."
        )
    if oov_words:
        _log.warning(
            "%d words of the transcripts (%d distinct) are not in the lexicon, and count as "
            "garbage: %s",
            *(oov_count, len(oov_words), first_few(oov_words)),
        )
