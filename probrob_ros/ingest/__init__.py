"""From messages to clean, time-aligned measurements. Private: see `probrob_ros.api`."""
