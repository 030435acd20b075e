"""Other tools' files: lattices from Kaldi, HTK and OpenFst, and Kaldi's tables."""
