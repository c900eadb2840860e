"""`fast_slam`."""

from probrob_ros.catalog.entry import EstimatorEntry
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.slam.landmark.fast import FastSlam, FastSlamParameters

ENTRY = EstimatorEntry(
    FastSlamParameters(),
    ("landmarks", TICKS),
    lambda parameters, setup: FastSlam(parameters, rng=setup.rng, start=setup.start, tally=setup.tally),
)
