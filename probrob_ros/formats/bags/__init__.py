"""Recordings: ROS bags and CARMEN logs."""
