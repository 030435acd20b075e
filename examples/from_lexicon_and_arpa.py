"""`OUT LEXICON LM`: a recogniser for the words that a lexicon and an ARPA model both have."""

import sys

from latticework import build_graph

out, lexicon, lm = sys.argv[1:]
for stage in build_graph("en-us", out, lexicon=lexicon, lm=lm):
    print(f"{stage.name}: {stage.states} states, {stage.arcs} arcs")
