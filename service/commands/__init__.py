"""A module for each command. Heavy imports stand inside the functions, so that all start fast."""
