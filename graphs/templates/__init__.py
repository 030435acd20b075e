"""Readers of sentence templates, from Home Assistant and Rhasspy, and their grammar."""
