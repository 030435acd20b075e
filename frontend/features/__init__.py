"""Feature extraction: MFCC, PLP and filter banks, CMVN, deltas and learned projections."""
