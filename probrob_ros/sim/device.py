"""What the simulator asks of an optional sensor, and what it shows it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.sim.sensors import SensorParameters
from probrob_ros.sim.worlds import World


class Scene(NamedTuple):
    """The truth at one tick.

    Attributes:
        stamp: In nanoseconds.
        pose: The base's, in the map frame.
        velocity: The rates of x, y and yaw in the base frame, over the tick that has just ended.
        world: With its map and landmarks.
        walls: As built, for casting rays.
        people: Their positions (N, 2).
        sensors: The reach and noise of the robot's own lidar and landmark sensor.
        kept: Whatever a device needs from one measurement to the next.
    """

    stamp: int
    pose: Pose
    velocity: Pose
    world: World
    walls: DistanceField
    people: Array
    sensors: SensorParameters
    kept: dict[str, Any]


@dataclass(frozen=True)
class Device:
    """One optional sensor.

    Attributes:
        topics: The message type of each topic.
        mounts: The placement of each of its frames on the base.
        sense: Takes a scene, the parameters and a generator of its own, and returns a message for some of the topics.
        every: Ticks from one measurement to the next.
        parameters: The defaults.
        replaces: Topics of the robot's own sensors that are not sent beside it.
    """

    topics: Mapping[str, str]
    mounts: Mapping[str, Placement]
    sense: Callable[[Scene, Any, np.random.Generator], Mapping[str, Message]]
    every: int = 4
    parameters: Parameters = field(default_factory=Parameters)
    replaces: tuple[str, ...] = ()
