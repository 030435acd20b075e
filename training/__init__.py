"""Trains models: data preparation, lexicons, GMM and neural acoustic models, and tuning."""
