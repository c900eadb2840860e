"""`ekf_localization`: the EKF among known landmarks, by satellite fixes, or both."""

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.by_fixes import FixLocalizer
from probrob_ros.localization.landmark.ekf import EkfLocalizer, EkfLocalizerParameters


def _create(parameters: EkfLocalizerParameters, setup: Setup) -> EkfLocalizer | FixLocalizer:
    if setup.landmarks:
        return EkfLocalizer(setup.landmarks, parameters, tally=setup.tally)
    return FixLocalizer(parameters.fixes, tally=setup.tally)


def _reconfigure(localizer: EkfLocalizer | FixLocalizer, parameters: EkfLocalizerParameters, _: Setup) -> None:
    if isinstance(localizer, FixLocalizer):
        localizer.parameters = parameters.fixes
    else:
        localizer.parameters = parameters


ENTRY = EstimatorEntry(
    EkfLocalizerParameters(),
    ("landmarks", "ranges", "fix", TICKS),
    _create,
    needs=("landmarks",),
    reconfigure=_reconfigure,
)
