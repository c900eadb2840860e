"""The sensor inputs, a module for each, and their table."""
