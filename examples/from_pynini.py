"""`OUT`: a recogniser for an acceptor of your own, whose symbols are words."""

import sys

import pynini

from latticework import build_graph

words = pynini.SymbolTable()
words.add_symbol("<eps>")


def say(text: str, cost: float = 0) -> pynini.Fst:
    """Return an acceptor of these words, and add them to the symbol table."""
    for word in text.split():
        words.add_symbol(word)
    return pynini.accep(text, weight=cost, token_type=words)


deed = say("went down to the harbour") | say("looked at the ships") | say("set sail", cost=2)
story = say("the old captain") + deed + (say("and") + deed).star
build_graph("en-us", sys.argv[1], grammar=story.set_output_symbols(words))
