"""Graph SLAM: the optimizer, and the front ends that feed it. Private: see `probrob_ros.api`."""
