"""Builds a new model's vocabulary: how its words are spelled, and how they are pronounced."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from latticework._progress import progress
from latticework._text import bare_word, first_few, split_ideographs
from latticework.corpus.prose import respell_for_lexicon, split_token
from latticework.corpus.utterance import Utterance
from latticework.decoder.g2p import G2P
from latticework.decoder.phrases import MAX_WORD_LETTERS
from latticework.errors import InputError
from latticework.models.g2p_training import train_g2p
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import Sentences
from latticework.training.data.preparation import MARKUP, respell
from latticework.training.lexicon.graphemes import Graphemes, lower_case
from latticework.training.lexicon.morphs import Morphs
from latticework.training.plan import Recipe

_MIN_ENTRIES = 2000  # a smaller lexicon gives too poor a G2P model to add words with
_MAX_GUESSED = 50_000
_MAX_SPELLED = 120_000
_GUESSES = 2
_G2P_EXAMPLES = 10_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Vocabulary:
    """A new model's lexicon and G2P model, with the transcripts and text that go with them."""

    utterances: list[Utterance]
    lexicon: Lexicon
    g2p: NgramModel | None
    text: Sentences | None
    """The LM's text in the lexicon's spelling. Words that cannot be pronounced are `<unk>`."""


def build_vocabulary(
    utterances: list[Utterance],
    lexicon: Lexicon | None,
    prose: Sentences | None,
    lm_words: Sequence[str],
    recipe: Recipe,
) -> Vocabulary:
    """Extend the lexicon to out-of-vocabulary (OOV) words by G2P, or build a graphemic one."""
    if recipe.morphs and (lexicon or lm_words):
        raise InputError("Morphs make their own lexicon and language model. Leave those out.")
    if recipe.acoustic == "ctc" and lexicon:
        raise InputError("A CTC model spells words by their letters. Leave out --lexicon.")
    if lexicon is None:
        if recipe.acoustic != "ctc":
            _log.warning("With no --lexicon, each word is pronounced as its letters.")
        vocabulary = _graphemic_vocabulary(utterances, prose, lm_words, recipe.morphs)
    else:
        g2p, text = train_g2p(lexicon), prose and respell_for_lexicon(prose, lexicon)
        if g2p and recipe.guess and len(lexicon.entries) >= _MIN_ENTRIES:
            words = (word for utterance in utterances for word in utterance.words or ())
            transcribed = (bare_word(word) for word in words if not MARKUP.fullmatch(word))
            lexicon = add_oov_words(lexicon, g2p, transcribed)
            written = [*lm_words, *(text.vocabulary if text else ())]
            lexicon = add_oov_words(lexicon, g2p, written, _MAX_GUESSED)
        vocabulary = Vocabulary(utterances, lexicon, g2p, text)
    spelled = vocabulary.lexicon.spelled
    text = vocabulary.text and vocabulary.text.respelled(lambda w: [spelled([w])[0] or MARKERS[0]])
    return replace(vocabulary, text=text)


def add_oov_words(
    lexicon: Lexicon, model: NgramModel, words: Iterable[str], limit: int | None = None
) -> Lexicon:
    """Return the lexicon with up to `limit` OOV words added by G2P, in its letter case."""
    listed = [word for word in dict.fromkeys(words) if word.lower() not in MARKERS]
    cased = _dominant_case(lexicon.entries)
    oov = (w for w, name in zip(listed, lexicon.spelled(listed), strict=True) if name is None)
    eligible = (w for w in oov if w not in lexicon.fillers and not MARKUP.fullmatch(w))
    new = list(dict.fromkeys(cased(w) for w in eligible if 0 < len(w) <= MAX_WORD_LETTERS))[:limit]
    g2p, added = G2P(model), {}
    with progress("Pronouncing new words", len(new)) as advance:
        for word in new:
            if pronunciations := g2p.pronounce(word, _GUESSES):
                added[word] = tuple(pronunciations)
            advance()
    if added:
        _log.info(
            "%d new words are pronounced from their letters: %s", len(added), first_few(added)
        )
    return replace(lexicon, entries={**lexicon.entries, **added})


def _dominant_case(words: Iterable[str]) -> Callable[[str], str]:
    """Return the function that gives the letter case of over 95% of the words, if any has."""
    listed = list(words)
    cases: list[Callable[[str], str]] = [lower_case, str.upper]
    return next((c for c in cases if sum(c(w) == w for w in listed) > 0.95 * len(listed)), str)


def _graphemic_vocabulary(
    utterances: list[Utterance], prose: Sentences | None, lm_words: Sequence[str], morphs: bool
) -> Vocabulary:
    """Build a graphemic vocabulary, of words or of morphs."""

    def words_of(written: str) -> list[str]:
        if MARKUP.fullmatch(written):
            return [written]
        parts = map(lower_case, split_token(written))
        pieces = (piece for part in parts for piece in split_ideographs(part))
        return list(filter(None, map(bare_word, pieces)))

    utterances, text = respell(utterances, words_of), prose and prose.respelled(words_of)
    counts = _counts(utterances)
    if morphs:
        split = Morphs(counts + Counter(text.counts() if text else {})).split
        utterances = respell(utterances, lambda w: [w] if MARKUP.fullmatch(w) else split(w))
        text, counts = text and text.respelled(split), _counts(utterances)
    graphemes = Graphemes(counts)
    if graphemes.untrained:
        message = "%d rare characters count as garbage: %s. For such a script, give a --lexicon."
        _log.warning(message, len(graphemes.untrained), first_few(graphemes.untrained))
    written = [*map(lower_case, lm_words), *(text.vocabulary[:_MAX_SPELLED] if text else ())]
    lexicon = graphemes.lexicon([*counts, *(w for w in written if not MARKUP.fullmatch(w))])
    examples = Lexicon(dict(list(lexicon.entries.items())[:_G2P_EXAMPLES]))
    g2p = train_g2p(examples) if examples.entries else None
    return Vocabulary(utterances, lexicon, g2p, text)


def _counts(utterances: list[Utterance]) -> Counter[str]:
    return Counter(w for u in utterances for w in u.words or () if not MARKUP.fullmatch(w))
