"""`radio_mcl`: the particle filter on radio fingerprints alone."""

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.radio import RadioMcl, RadioMclParameters


def _create(parameters: RadioMclParameters, setup: Setup) -> RadioMcl:
    assert setup.radio
    return RadioMcl(setup.radio, parameters, rng=setup.rng)


ENTRY = EstimatorEntry(RadioMclParameters(), ("signals", TICKS), _create, needs=("radio",))
