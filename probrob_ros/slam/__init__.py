"""Estimators of a pose and a map together. Private: see `probrob_ros.api`."""
