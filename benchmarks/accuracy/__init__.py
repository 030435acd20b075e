"""Benchmarks of word error rates and alignment quality."""
