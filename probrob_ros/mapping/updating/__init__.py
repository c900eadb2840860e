"""Keeping a given map current."""
