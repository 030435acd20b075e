"""Output formats for transcripts and aligned texts."""
