"""Decoding graphs: builders for G, L, C, H and T, their recipes, and the bridge to OpenFst."""
