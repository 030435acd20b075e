"""Batch work that streams its input, writes as it goes, and resumes after a crash."""
