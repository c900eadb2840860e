"""EKF-SLAM of any size: a small filter around the robot, and a pose graph of the local maps that it has closed."""
