"""Compares and tunes models on held-out speech."""
