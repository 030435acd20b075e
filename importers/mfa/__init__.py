"""Reads the acoustic and G2P models of the Montreal Forced Aligner (MFA)."""
