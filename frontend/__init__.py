"""Audio reading, resampling, speech detection and features."""
