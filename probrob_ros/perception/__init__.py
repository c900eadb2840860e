"""Geometry from scans: matching and features. Private: see `probrob_ros.api`."""
