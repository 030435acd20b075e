"""Recognition of live audio."""
