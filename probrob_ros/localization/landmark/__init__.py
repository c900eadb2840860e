"""Localization in a known map of landmarks."""
