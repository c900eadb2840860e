"""The steps of the robot, by wheels, gyro and matched scans. Private: see `probrob_ros.api`."""
