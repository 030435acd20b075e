"""The word lattice, its file, and what is read off it: words, MBR and keywords."""
