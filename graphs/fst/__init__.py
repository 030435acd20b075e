"""Weighted finite-state transducers (FSTs) as arrays: their files and their optimisation."""
