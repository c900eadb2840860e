"""Scores and plots of a run. Private: see `probrob_ros.api`."""
