"""Inverse sensor models."""
