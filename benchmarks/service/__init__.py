"""Benchmarks of the HTTP service and of streams."""
