"""Builds a new model's vocabulary, pronunciations and G2P model."""
