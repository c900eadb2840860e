"""Mapping a building unaided: where to look next, when to close a loop, and what was left unseen."""
