"""Motion and sensor models. Private: see `probrob_ros.api`."""
