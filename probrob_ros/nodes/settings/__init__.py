"""The parameters of each node, a module for each. Nothing here needs ROS, so commands and docs can know them."""
