"""Landmark models."""
