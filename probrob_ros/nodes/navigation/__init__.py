"""The node that drives the robot."""
