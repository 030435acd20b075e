"""Lattice-based discriminative training of GMMs: MMI and MPE (Bell 2010, chapters 7 and 8)."""
