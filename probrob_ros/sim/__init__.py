"""A simulated robot and its worlds. Private: see `probrob_ros.api`."""
