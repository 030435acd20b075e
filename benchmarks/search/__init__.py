"""Measures the search of an archive, and fits its scores."""
