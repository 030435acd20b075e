"""Written and spoken form: numbers, punctuation and capitals."""
