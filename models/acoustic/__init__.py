"""Acoustic backends: each turns audio into scores for the pdfs of a graph."""
