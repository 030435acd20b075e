"""Live audio at the command line: where it comes from, and how its results are shown."""
