"""The first pass: beam search over a graph, and forced alignment of a transcript."""
