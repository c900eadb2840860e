"""Each node's settings and, for an estimator, its entry."""
