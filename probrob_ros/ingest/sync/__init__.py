"""Time and frames: odometry, TF and clocks."""
