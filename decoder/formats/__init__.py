"""Reads and writes lattices in our format, Kaldi's, HTK's and OpenFst's. See `table.py`."""
