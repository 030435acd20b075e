"""The Wyoming protocol over TCP, by which Home Assistant uses a speech-to-text service."""
