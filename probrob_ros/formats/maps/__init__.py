"""Occupancy maps, landmark maps and the saved pose."""
