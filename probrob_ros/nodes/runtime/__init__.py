"""The lifecycle base, and the parts that nodes are made of."""
