"""Error rates, text normalisation, and the significance of differences between systems."""
