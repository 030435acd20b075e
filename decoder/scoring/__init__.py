"""Error rates, and the significance of their differences."""
