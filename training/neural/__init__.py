"""Training neural models, which needs the extra `neural`."""
