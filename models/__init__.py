"""Everything that gives a score, and the model folder."""
