"""Reads the names that Home Assistant exposes to Assist, and follows their changes."""
