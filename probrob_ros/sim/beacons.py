"""Simulated radio beacons: each landmark of the world is one, and the robot ranges one of the nearest at a time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.sensors.ranges import RANGE
from probrob_ros.sim.device import Device, Scene

_REACH = 50.0  # metres
_HEARD = 6  # beacons, the nearest
_DETOUR = 1.0  # metres by which a reflected signal's path is longer, on average


@dataclass(frozen=True)
class BeaconParameters(Parameters):
    """How the simulated ranges err."""

    beacon_noise: float = parameter(0.05, "Deviation of a beacon's range in metres.", at_least=0)
    beacon_scale: float = parameter(1.05, "Factor by which those ranges read long.", above=0)
    beacon_outliers: float = parameter(0.05, "Share of them that come by a reflection.", at_least=0, at_most=1)


class Range(NamedTuple):
    """sensor_msgs/Range."""

    header: plain.Header
    range: float
    radiation_type: int = 0
    field_of_view: float = math.tau
    min_range: float = 0.0
    max_range: float = _REACH


def _range(scene: Scene, p: BeaconParameters, rng: np.random.Generator) -> dict[str, Message]:
    distances = np.hypot(*(scene.world.landmarks - scene.pose[:2]).T)
    if not len(heard := np.flatnonzero(distances < _REACH)):
        return {}
    number = int(rng.choice(heard[distances[heard].argsort()[:_HEARD]]))
    error = rng.normal(0, p.beacon_noise) + (rng.random() < p.beacon_outliers) * rng.exponential(_DETOUR)
    metres = float(p.beacon_scale * distances[number] + error)
    return {"/ranges": Range(plain.header(scene.stamp, f"beacon_{scene.world.first_id + number}"), metres)}


BEACONS = Device({"/ranges": RANGE}, {}, _range, every=2, parameters=BeaconParameters())
