"""Laser models."""
