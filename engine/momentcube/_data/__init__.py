"""From data to moments and their covariance."""
