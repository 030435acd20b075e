"""Keyword search in an archive: an index of many recordings' lattices, and queries on it."""
