"""`dead_reckoning`: the pose by odometry alone."""

from probrob_ros.catalog.entry import EstimatorEntry
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.dead_reckoning import OdometryLocalizer, ReckoningParameters

ENTRY = EstimatorEntry(ReckoningParameters(), (TICKS,), lambda p, setup: OdometryLocalizer(p, setup.rng))
