"""Compiles a model's commands, and any lists that a request gives, into networks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache

from latticework.decoder.phrases import MAX_LIST_WORDS, Phrases, Pronouncer, without_pronunciations
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at
from latticework.graphs.letter_graphs import with_trees
from latticework.graphs.networks import WILDCARD, Network, calling_fst, list_fst
from latticework.graphs.topology.interface import Topology
from latticework.models.commands import Commands, Lists
from latticework.models.hmm import GARBAGE, RESERVED_PHONES
from latticework.models.lexicon import Lexicon

_LISTS_KEPT = 256
# In units of language cost. A grammar has no costs of its own to keep its short words out.
_WORD_COST, _WILDCARD_COST = 1.0, 6.0


class CommandCompiler(ABC):
    """Compiles the grammar once, and each list when it is first seen. Threads can share it."""

    def __init__(self, commands: Commands, pronouncer: Pronouncer) -> None:
        self.commands, self._pronouncer = commands, pronouncer
        self._compiled_list = lru_cache(_LISTS_KEPT)(self._compile_list)

    def networks(self, replaced: Lists) -> tuple[list[Network], tuple[str, ...]]:
        """Return the network of each call's list, and warnings of the entries left out."""
        networks, warnings = [], list[str]()
        for call in self.commands.calls.values():
            if call.name in self.commands.wildcards and call.name not in replaced:
                networks.append(self.wildcard)
                continue
            entries = replaced.get(call.name, self.commands.lists.get(call.name, ()))
            texts = tuple(e.text for e in entries if not e.context or call.accepts(e))
            network, left_out = self._compiled_list(texts)
            networks.append(network)
            warnings += left_out if call.name in replaced else ()
        return networks, tuple(dict.fromkeys(warnings))

    @property
    @abstractmethod
    def wildcard(self) -> Network:
        """The network that takes any words."""

    @abstractmethod
    def list_network(self, phrases: Phrases) -> Network:
        """Return the network that takes one of these phrases."""

    def _compile_list(self, texts: Sequence[str]) -> tuple[Network, tuple[str, ...]]:
        if not texts:
            return Network.empty(), ()
        parsed = self._pronouncer.parse(self._usable(texts), MAX_LIST_WORDS, required=False)
        return self.list_network(parsed) if parsed.phrases else Network.empty(), parsed.warnings

    def _usable(self, texts: Sequence[str]) -> Sequence[str]:
        return list(map(without_pronunciations, texts))


class PhoneCompiler(CommandCompiler):
    """Spells the networks in a topology's phones or tokens."""

    def __init__(self, commands: Commands, pronouncer: Pronouncer, topology: Topology) -> None:
        super().__init__(commands, pronouncer)
        self._phones = topology.phones

    @cached_property
    def grammar(self) -> Network:
        """The network of the sentences. One with a word that cannot be pronounced is left out."""
        grammar, calls = self.commands.grammar, self.commands.calls
        lexicon = self._pronouncer.spoken_lexicon(w for w in grammar.vocabulary if w not in calls)
        g = calling_fst(grammar, list(calls), _WORD_COST * self.commands.closed)
        return self._network(lexicon, grammar.vocabulary, g)

    @cached_property
    def wildcard(self) -> Network:
        """One word of the garbage phone, which the search scores as open recognition does."""
        g = ArrayFst(0, ending_at(1, 2), arcs(0, 1, 1, 1, _WILDCARD_COST))
        return self._network(Lexicon({WILDCARD: ((RESERVED_PHONES[GARBAGE],),)}), [WILDCARD], g)

    def list_network(self, phrases: Phrases) -> Network:
        """Return a tree of the phrases, which are equally likely."""
        words = list(phrases.lexicon.entries)
        g = list_fst(phrases.phrases, words, math.log(len(phrases.phrases)))
        return self._network(phrases.lexicon, words, g)

    def _network(self, lexicon: Lexicon, words: Sequence[str], g: ArrayFst) -> Network:
        fst = with_trees(lexicon.table(words, self._phones), g, calls=True)
        return Network.of(fst, g.states, words)

    def _usable(self, texts: Sequence[str]) -> Sequence[str]:
        return texts
