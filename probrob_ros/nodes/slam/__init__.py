"""The nodes that map."""
