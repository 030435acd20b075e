"""Voice activity detection (VAD), and the cutting of recordings into speech segments."""
