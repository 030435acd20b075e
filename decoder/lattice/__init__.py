"""The word lattice, its file, and what is read off it: words, confusion networks and keywords."""
