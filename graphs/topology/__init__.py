"""Topologies: how phones or tokens become the frame-level states of a decoding graph."""
