"""The guide that confines the token search to a model's commands, their lists and wildcards."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from latticework.decoder.attention.guides import (
    GRAMMAR_BEAM,
    Guide,
    spelled_grammar,
)
from latticework.decoder.command_networks import CommandCompiler
from latticework.decoder.phrases import Phrases, Pronouncer
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at
from latticework.graphs.letter_graphs import with_wildcards
from latticework.graphs.networks import WILDCARD, Network, calling_fst, list_fst
from latticework.models.acoustic.whisper.vocabulary import Vocabulary
from latticework.models.commands import Commands, Lists

# In the network's own natural logarithms. Part of a wildcard's cost comes after its words, or it
# would be pruned in favour of paths that soon end in nothing.
_ENTRY_COST, _EXIT_COST, _WILDCARD_LETTER_COST = 3.0, 2.0, 0.05


class LetterCompiler(CommandCompiler):
    """Spells the networks in letters, in each way that the network may write their words."""

    def __init__(
        self,
        commands: Commands,
        pronouncer: Pronouncer,
        vocabulary: Vocabulary,
        languages: Sequence[str],
    ) -> None:
        super().__init__(commands, pronouncer)
        self._vocabulary, self._languages = vocabulary, languages

    def guide(self, replaced: Lists) -> tuple[Guide, tuple[str, ...]]:
        """Return the guide, and warnings of the entries that it leaves out."""
        (grammar, reach), (lists, warnings) = self._grammar, self.networks(replaced)
        words = ("", *(word for network in (grammar, *lists) for word in network.words))
        graphs = [network.graph for network in (grammar, *lists)]
        return Guide(graphs, reach, *GRAMMAR_BEAM, words), warnings

    @cached_property
    def wildcard(self) -> Network:
        """One or more words of any letters."""
        g = ArrayFst(0, ending_at(1, 2) + _EXIT_COST, arcs([], [], [], []))
        places = arcs([0, 1], 1, 0, 1, np.array([_ENTRY_COST, 0]))
        return Network.of(with_wildcards(g, places, _WILDCARD_LETTER_COST, False), 2, [WILDCARD])

    def list_network(self, phrases: Phrases) -> Network:
        """Return a tree of the phrases. They are free, since the network charges for rarity."""
        words = list(phrases.lexicon.entries)
        g = list_fst(phrases.phrases, words, 0)
        fst, _ = spelled_grammar(self._vocabulary, words, g, self._languages)
        return Network.of(fst, g.states, words)

    @cached_property
    def _grammar(self) -> tuple[Network, float]:
        grammar, calls = self.commands.grammar, list(self.commands.calls)
        words, g = grammar.vocabulary, calling_fst(grammar, calls, 0)
        fst, reach = spelled_grammar(self._vocabulary, words, g, self._languages, calls=True)
        return Network.of(fst, g.states, words), reach
