"""Geometry, measurement types, parameters and errors. Private: see `probrob_ros.api`."""
