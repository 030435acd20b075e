"""Reads users' data: utterances, transcripts, scripts, captions and Kaldi's tables."""
