"""The topology of connectionist temporal classification (CTC): tokens with optional blanks."""

from collections.abc import Callable, Sequence

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, row_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph, Labels
from latticework.graphs.stages import Report, ignore
from latticework.graphs.tlg import compile_ctc, label_table
from latticework.graphs.topology.interface import StateChains, Topology
from latticework.models import parts
from latticework.models.hmm import POSITIONS
from latticework.models.lexicon import Lexicon, Pronunciation
from latticework.models.lm.combination import Language
from latticework.models.lm.token_level import check_is_of_words
from latticework.models.tokens import GAP, Tokens


class CtcTopology(Topology):
    """T∘L∘G over letters or word pieces, which stand where phones do."""

    files = (parts.TOKENS,)
    recipe = 6  # the version of its graphs, in the cache
    stages = 3  # G, LG and TLG
    open_vocabulary = True
    defers_search_lm = True  # leaving LM costs to the rescoring pass saves a tenth of the time

    @property
    def tokens(self) -> Tokens:
        """The model's alphabet."""
        return self.model.load(parts.TOKENS, Tokens.load)

    @property
    def phones(self) -> tuple[str, ...]:
        """Silence, garbage, and then the tokens."""
        return self.tokens.phones

    @property
    def pdf_phones(self) -> Ints:
        """[pdfs]: token p is pdf p. The blank and the delimiter follow the tokens."""
        return np.arange(self.tokens.pdfs)

    @property
    def pause_costs(self) -> tuple[float, float]:
        """Pauses are blanks, which cost nothing."""
        return 0, 0

    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile T∘L∘G for G's words alone."""
        return compile_ctc(self.tokens, lexicon, words, grammar, None, report)

    def compile_with_oovs(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile T∘L∘G with a path that spells out any other word."""
        return compile_ctc(self.tokens, lexicon, words, grammar, self.settings, report)

    def phone_models(self) -> tuple[_native.PhoneModels, Labels]:
        """Return tokens with no tree. A pause stands for the delimiter, if there is one."""
        tokens, labels, none = self.tokens, label_table(self.tokens), np.zeros(0, np.int32)
        tree, no_pause = (none, none, np.zeros((0, 0), np.uint8)), np.inf if tokens.delimited else 0
        rest = *self.transition_costs(), 0, no_pause, *labels.native
        return _native.PhoneModels(len(self.phones), 0, tokens.blank, *tree, *rest), labels

    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Put a blank around each token. It is optional, except between two equal tokens."""
        tokens, offsets = tagged // POSITIONS, offsets_of(2 * lengths + 1)
        places = 2 * np.arange(len(tokens)) + row_of(lengths) + 1
        pdfs, optional = np.full(offsets[-1], GAP), np.ones(offsets[-1], np.uint8)
        pdfs[places], optional[places] = tokens, 0
        optional[places[:-1][(np.diff(tokens) == 0) & (np.diff(places) == 2)] + 1] = 0
        return StateChains(offsets, pdfs, optional, np.where(pdfs == GAP, -1, pdfs))

    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return zeros, since CTC has no transition model."""
        return np.zeros(self.tokens.pdfs, np.float32), np.zeros(self.tokens.pdfs, np.float32)

    def pronounce(
        self, word: str, look_up: Callable[[str], list[Pronunciation]]
    ) -> list[Pronunciation]:
        """Spell a word in tokens, which needs neither a lexicon nor G2P."""
        return self.tokens.pronounce(word)

    def check_language(self, language: Language, name: object = None) -> None:
        """Refuse a language model of the network's tokens, since G and the lattices hold words."""
        check_is_of_words(language, self.tokens, name)

    def oov_spelling(self, phones: Sequence[int]) -> str:
        """Join the tokens on an OOV word's path."""
        return self.tokens.written(phones)

    def frames_to_search(self, scores: Floats) -> Ints:
        """Skip blanks: of consecutive frames that are almost surely blank, keep the first."""
        return self.tokens.frames_after_blank_skipping(scores)

    def sizes(self, graph: Graph, pdfs: int) -> dict[str, int]:
        """Return the number of tokens."""
        return {"tokens": len(self.tokens.names)}
