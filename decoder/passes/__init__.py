"""The passes after the search. Each takes a lattice and returns one."""
