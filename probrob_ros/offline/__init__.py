"""Running estimators over recordings, for the commands and the library. Private: see `probrob_ros.api`."""
