"""`landmark_mcl`: the particle filter among beacons or other known landmarks."""

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.landmark.mcl import LandmarkMcl, LandmarkMclParameters


def _create(parameters: LandmarkMclParameters, setup: Setup) -> LandmarkMcl:
    assert setup.landmarks
    return LandmarkMcl(setup.landmarks, parameters, rng=setup.rng, tally=setup.tally)


ENTRY = EstimatorEntry(LandmarkMclParameters(), ("landmarks", "ranges", TICKS), _create, needs=("landmarks",))
