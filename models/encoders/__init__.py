"""Frozen pretrained encoders, whose hidden layers take the place of cepstra."""
