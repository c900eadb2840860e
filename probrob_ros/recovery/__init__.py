"""How far a pose is trusted, and where else it may be. Private: see `probrob_ros.api`."""
