"""`fast_slam`."""

from probrob_ros.catalog.programs.landmark_slam import landmark_slam_entry
from probrob_ros.slam.landmark.fast import FastSlam, FastSlamParameters

ENTRY = landmark_slam_entry(
    FastSlamParameters(),
    lambda parameters, setup, **where: FastSlam(parameters, rng=setup.rng, tally=setup.tally, **where),
)
