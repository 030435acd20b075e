"""`OUT`: a recogniser for only these phrases, one or more in a row."""

import sys

from latticework import build_graph

phrases = ["the old captain", "went down to the harbour", "and looked at the ships", "set sail"]
build_graph("en-us", sys.argv[1], phrases=phrases)
