"""The first pass of attention decoders such as Whisper: a beam search over subword tokens."""
