"""Kaldi's nnet3 time-delay networks, such as its chain models, with online i-vectors."""
