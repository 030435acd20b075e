"""Neural acoustic and language models. `torch` is imported only by those that need it."""
