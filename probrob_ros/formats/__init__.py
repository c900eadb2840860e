"""Files: recordings, maps, paths and parameters. Private: see `probrob_ros.api`."""
