"""Trains Gaussians to prefer the right words to their rivals (Bell 2010, chapters 7 and 8)."""
