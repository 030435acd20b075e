"""Measurements behind docs/benchmarks.md. Run each with `python -m` from the repository's root."""
