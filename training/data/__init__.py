"""Prepares training speech: checks, features, augmentation and lightly supervised selection."""
