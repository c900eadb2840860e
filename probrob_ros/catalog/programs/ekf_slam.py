"""`ekf_slam`."""

from probrob_ros.catalog.entry import EstimatorEntry
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters

ENTRY = EstimatorEntry(
    LandmarkSlamParameters(),
    ("landmarks", TICKS),
    lambda parameters, setup: EkfSlam(parameters, start=setup.start, tally=setup.tally),
    libraries=("scipy.linalg", "scipy.optimize"),
)
