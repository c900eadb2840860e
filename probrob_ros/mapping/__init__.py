"""Occupancy maps along poses that are given. Private: see `probrob_ros.api`."""
