"""Fits a speaker's features to the Gaussians, or the Gaussians to the speaker."""
