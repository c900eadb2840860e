"""`ekf_slam`."""

from probrob_ros.catalog.programs.landmark_slam import landmark_slam_entry
from probrob_ros.slam.landmark.local_maps.slam import LocalMapParameters, LocalMapSlam

ENTRY = landmark_slam_entry(
    LocalMapParameters(),
    lambda parameters, setup, **where: LocalMapSlam(parameters, tally=setup.tally, runner=setup.runner, **where),
)
