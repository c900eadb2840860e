"""Estimators of a pose in a known map. Private: see `probrob_ros.api`."""
