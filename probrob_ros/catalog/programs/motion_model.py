"""The parameters of `motion_model`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.parameters import parameter
from probrob_ros.core.seed import Seed
from probrob_ros.localization.start import StartParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.odometry import OdometryParameters


@dataclass(frozen=True)
class MotionModelSettings(SensingSettings):
    """The `motion_model` node."""

    motion_particles: int = parameter(
        500, "Samples of the motion model.", at_least=1, at_most=MOST_PARTICLES, live=False
    )
    motion: OdometryParameters = OdometryParameters()
    gate: MotionGate = MotionGate()
    start: StartParameters = StartParameters()
    seed: Seed = Seed()


SETTINGS = MotionModelSettings
