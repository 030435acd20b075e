"""Search, lattices, rescoring passes and the recogniser."""
