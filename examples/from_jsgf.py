"""`OUT`: a recogniser for the sentences of a JSGF grammar."""

import sys
from pathlib import Path

from latticework import build_graph

build_graph("en-us", sys.argv[1], grammar=Path(__file__).with_name("voyage.jsgf"))
