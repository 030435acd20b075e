"""The Gaussian mixture (GMM) backend, with its covariance kinds and speaker adaptation."""
