"""Matching scans with each other and with maps."""
