"""Pose graphs: g2o files and the state of graph SLAM."""
