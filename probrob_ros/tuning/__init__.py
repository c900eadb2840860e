"""Calibration and diagnosis of a robot from its recordings. Private: see `probrob_ros.api`."""
