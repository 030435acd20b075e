"""`OUT`: a recogniser whose slot $contact is filled from a list, which may hold new words."""

import sys

from latticework import build_graph

contacts = ["the old captain", "Ada Lovelace", "Doctor Nguyen /W IH N/"]
phrases = ["call $contact", "$contact went down to the harbour", "and looked at the ships"]
build_graph("en-us", sys.argv[1], phrases=phrases, classes={"contact": contacts})
