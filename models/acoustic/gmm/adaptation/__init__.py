"""Speaker adaptation: fits a speaker's features to the Gaussians, or the Gaussians to them."""
