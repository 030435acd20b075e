"""Builders for G, L, C and H, the HCLG recipe, and the bridge to OpenFst."""
