"""Occupancy grids, what is derived from them, and landmark maps. Private: see `probrob_ros.api`."""
