"""What nodes, commands and launch files share, without ROS. Private: see `probrob_ros.api`."""
