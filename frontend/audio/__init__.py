"""Reads audio files, bytes and arrays as blocks of mono samples."""
