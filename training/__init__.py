"""Corpora, statistics, estimators and recipes."""
