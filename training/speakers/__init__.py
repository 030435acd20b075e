"""Trains the voice model that diarization uses."""
