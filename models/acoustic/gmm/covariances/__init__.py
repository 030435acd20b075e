"""The kinds of covariance, a file each, and the statistics that they are estimated from."""
