"""Checks of a lidar against odometry, which need no map."""
