"""Noticing that the pose is wrong, and finding the right one."""
