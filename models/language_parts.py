"""The parts of a model folder that concern words: lexicon, G2P model, n-grams and grammar."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.cache import cached, compiled_name
from latticework.models.commands import Commands
from latticework.models.folder import ModelFolder
from latticework.models.lexicon import Lexicon
from latticework.models.lm.const_arpa import ConstArpaLm
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.graph_lm import GraphLm
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.model import NgramModel, Ngrams
from latticework.models.lm.ngram.packed import PackedNgrams
from latticework.models.settings import Decision


class LanguageParts(ModelFolder):
    """A model folder with its lexicon and language models, each loaded when first used."""

    @property
    def search_language_part(self) -> str | None:
        """The file that the graph's G is made from; None if the folder has only the graph."""
        return next(filter(self.has, (parts.GRAMMAR, parts.SEARCH_LM)), None)

    @property
    def whole_sentences_only(self) -> bool:
        """Whether G is a grammar, which has no cost for other word sequences or for prefixes."""
        return self.has(parts.GRAMMAR)

    @property
    def is_closed(self) -> bool:
        """Whether it has a fixed set of sentences, and not n-grams with or without classes."""
        if self.commands:
            return self.commands.closed
        sources = self.manifest.provenance.keys()
        return self.whole_sentences_only and ("grammar" in sources or not sources & {"lm", "text"})

    @property
    def decision(self) -> Decision:
        """How a lattice becomes words. A grammar takes the best path, as MBR could break it."""
        decision = self.manifest.decision
        return (
            replace(decision, rule="best-path")
            if self.whole_sentences_only or self.is_closed
            else decision
        )

    @cached_property
    def commands(self) -> Commands | None:
        """The grammar with lists and intents, if the model has one."""
        return Commands.load(self.path(parts.COMMANDS)) if self.has(parts.COMMANDS) else None

    @cached_property
    def lexicon(self) -> Lexicon:
        """The pronouncing dictionary."""
        return Lexicon.load(self.path(parts.LEXICON))

    @cached_property
    def weighted_lexicon(self) -> Lexicon:
        """Only the entries that have probabilities, which load far sooner than the whole."""
        load, source = partial(Lexicon.load, weighted=True), self.path(parts.LEXICON)
        if not self.is_large(parts.LEXICON):
            return load(source)
        checksum = self.manifest.checksums[parts.LEXICON]
        name = compiled_name("weighted-lexicon", checksum, suffix="npz")
        return cached(self.folder, name, lambda path: load(source).save(path), load)

    @cached_property
    def search_lm(self) -> NgramModel:
        """The bigram inside the graph."""
        if self.whole_sentences_only:
            raise ModelError(
                f"{self.folder}: has a grammar, and this needs an n-gram model. Put the words in "
                "the grammar, or use the model that it was built from."
            )
        return read_ngrams(self.path(parts.SEARCH_LM))

    @cached_property
    def search_language(self) -> NgramModel | Grammar:
        """The bigram or the grammar that the graph's G was made from."""
        if self.whole_sentences_only:
            return Grammar.load(self.folder / parts.GRAMMAR)
        return self.search_lm

    @cached_property
    def quick_search_language(self) -> Ngrams | Grammar:
        """`search_language` in a form that only scores words, and loads sooner."""
        large = self.is_large(parts.SEARCH_LM)
        return self._packed_ngrams(parts.SEARCH_LM) if large else self.search_language

    @cached_property
    def rescoring_lm(self) -> NgramModel | None:
        """The n-gram model of the language rescoring pass, if there is one."""
        return self._ngrams(parts.RESCORING_LM) if self.has(parts.RESCORING_LM) else None

    @cached_property
    def quick_rescoring_lm(self) -> Ngrams | ConstArpaLm | None:
        """The language pass's model, in a form that only scores words, and loads sooner."""
        if self.has(parts.CONST_ARPA) and self.graph_lm:
            return ConstArpaLm(self.path(parts.CONST_ARPA), self.graph_lm.index)
        large = self.is_large(parts.RESCORING_LM)
        return self._packed_ngrams(parts.RESCORING_LM) if large else self.rescoring_lm

    @property
    def graph_lm(self) -> GraphLm | None:
        """The G of an imported graph, if that came with it."""
        part = next(filter(self.has, (parts.GRAPH_LM, parts.LOOKAHEAD_GRAMMAR)), None)
        return self.load(part, GraphLm.load) if part else None

    @property
    def has_vocabulary(self) -> bool:
        """Whether there are words to search for: a G of ours, or those of an imported graph."""
        return bool(self.search_language_part) or self.has(parts.WORD_COSTS)

    @cached_property
    def word_costs(self) -> NgramModel:
        """What the search charges for words: `search_lm`, or an estimate for an imported graph."""
        return self._ngrams(parts.WORD_COSTS) if self.has(parts.WORD_COSTS) else self.search_lm

    @cached_property
    def spelling(self) -> NgramModel | None:
        """The grapheme-to-phoneme (G2P) model: n-grams over pairs of a letter and its phones.

        For an imported graph, it is learned once from the lexicon, and kept in the cache.
        """
        if self.has(parts.G2P_MODEL):
            return self._ngrams(parts.G2P_MODEL)
        if not self.has(parts.WORD_COSTS):
            return None
        from latticework.models.g2p_training import write_quick_g2p

        name = compiled_name("g2p", self.checksum(parts.LEXICON), suffix="npz")
        return cached(self.folder, name, partial(write_quick_g2p, self.lexicon), read_ngrams)

    def common_words(self, count: int) -> dict[str, float]:
        """Return G's likeliest words with their unigram probabilities; a grammar's are equal.

        Without a G, the lexicon's shortest words stand in for them.
        """
        if not self.has_vocabulary:
            short = sorted(filter(str.isalpha, self.lexicon.entries), key=len)[:count]
            return {word: 1 / len(short) for word in short}
        if self.whole_sentences_only:
            words = self.search_language.vocabulary[:count]
            return dict.fromkeys(words, 1 / len(words))
        words = self.word_costs.vocabulary
        ids = np.arange(len(words), dtype=np.int32)
        probabilities = np.exp(self.word_costs.score(0 * ids, ids)[0])
        order = np.argsort(-probabilities, kind="stable")[:count].tolist()
        return {words[n]: float(probabilities[n]) for n in order if words[n] not in MARKERS}

    def _ngrams(self, part: str) -> NgramModel:
        self.verify(part)
        return read_ngrams(self.folder / part)

    def _packed_ngrams(self, part: str) -> PackedNgrams:
        def pack(path: Path) -> None:
            PackedNgrams.of(self._ngrams(part)).save(path)

        name = compiled_name("packed-lm", self.manifest.checksums[part])
        return cached(self.folder, name, pack, PackedNgrams.load)
