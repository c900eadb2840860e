"""`ekf_slam`."""

from probrob_ros.catalog.programs.landmark_slam import landmark_slam_entry
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters

ENTRY = landmark_slam_entry(
    LandmarkSlamParameters(), lambda parameters, setup, **where: EkfSlam(parameters, tally=setup.tally, **where)
)
