"""A simulated satellite receiver. Its error persists, and grows unannounced by a building. Indoors it has no fix."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.ingest.sensors.fixes import NAV_SAT_FIX, NO_FIX
from probrob_ros.sim.device import Device, Scene
from probrob_ros.sim.worlds import SITE

FRAME, ANTENNA = "gps_link", (-0.1, 0.05)
_PERIOD = 0.2  # seconds
_PERSISTS = np.array([[60.0], [5.0]])  # seconds: the error in the open, and that from reflections
_REFLECTS = 4.0  # metres from a building at which reflections have fallen to 1/e
_WHITE = 0.1  # share of the deviation


@dataclass(frozen=True)
class ReceiverParameters(Parameters):
    """How the simulated fixes err."""

    fix_noise: float = parameter(
        1.0, "Deviation in metres that a fix has in the open, and states; 0.02 is RTK.", above=0
    )
    fix_reflections: float = parameter(
        2.0, "The further error at a building's wall, as a multiple of that.", at_least=0
    )


def _fix(scene: Scene, p: ReceiverParameters, rng: np.random.Generator) -> dict[str, Message]:
    kept, fresh = np.exp(-_PERIOD / _PERSISTS), rng.normal(size=(2, 2))
    errors = scene.kept[FRAME] = (
        kept * scene.kept[FRAME] + np.sqrt(1 - kept**2) * fresh if FRAME in scene.kept else fresh
    )
    antenna = scene.pose.transform(ANTENNA)
    beyond = (np.maximum(np.subtract(roof[:2], antenna), antenna - roof[2:]).clip(0) for roof in scene.world.roofs)
    if not (clearance := min((math.hypot(*each) for each in beyond), default=math.inf)):
        return {"/fix": plain.nav_sat_fix(scene.stamp, FRAME, (math.nan,) * 3, np.zeros((2, 2)), NO_FIX)}
    error = errors[0] + p.fix_reflections * math.exp(-clearance / _REFLECTS) * errors[1] + rng.normal(0, _WHITE, 2)
    datum = scene.world.grid.datum or SITE
    place = (*datum.to_earth(*(antenna + p.fix_noise * error).tolist()), datum.altitude)
    return {"/fix": plain.nav_sat_fix(scene.stamp, FRAME, place, p.fix_noise**2 * np.eye(2))}


RECEIVER = Device(
    {"/fix": NAV_SAT_FIX},
    {FRAME: Placement((*ANTENNA, 0.3), (0.0, 0.0, 0.0, 1.0))},
    _fix,
    parameters=ReceiverParameters(),
)
