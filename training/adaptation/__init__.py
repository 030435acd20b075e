"""Speaker-adaptive training (SAT), VTLN, and models adapted to one speaker."""
