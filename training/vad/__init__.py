"""The recipe of the bundled neural VAD: `python -m latticework.training.vad --help`."""
