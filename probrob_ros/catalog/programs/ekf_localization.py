"""`ekf_localization`: the EKF among known landmarks."""

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.landmark.ekf import EkfLocalizer, EkfLocalizerParameters


def _create(parameters: EkfLocalizerParameters, setup: Setup) -> EkfLocalizer:
    assert setup.landmarks
    return EkfLocalizer(setup.landmarks, parameters, tally=setup.tally)


ENTRY = EstimatorEntry(EkfLocalizerParameters(), ("landmarks", "ranges", TICKS), _create, needs=("landmarks",))
