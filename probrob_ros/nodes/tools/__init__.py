"""The nodes that serve, detect, simulate and replay."""
