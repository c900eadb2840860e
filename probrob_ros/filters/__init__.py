"""Bayes filters that know nothing of robots' sensors. Private: see `probrob_ros.api`."""
