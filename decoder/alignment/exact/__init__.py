"""Forced alignment of a text that is known to be what was said."""
