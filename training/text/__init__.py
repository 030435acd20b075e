"""Compiles the bundled English number grammar."""
