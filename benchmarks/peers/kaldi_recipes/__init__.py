"""Trains and runs Kaldi's and Vosk's systems, with Kaldi's own programs, as peers."""
