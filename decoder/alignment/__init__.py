"""Aligns a long recording with a text that only roughly matches it."""
