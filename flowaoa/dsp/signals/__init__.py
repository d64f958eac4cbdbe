"""From samples to covariances and their subspaces."""
