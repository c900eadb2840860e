"""One sighting never moves the pose far: its id may be misread, and an unsure filter's gate would let that pass."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.models.landmark.interface import LandmarkModel

SAME_PLACE = (0.5, 0.35)  # metres, radians; poses so near would send a robot the same way
_REMEMBERED = 4  # surprising sightings that wait for a second one
_SLACK = 0.2  # of the way driven between two sightings, by which odometry may be off


class _Surprise(NamedTuple):
    """A landmark's place by odometry and in the map, as x + iy, the variance of the first, and the robot's place."""

    seen: complex
    mapped: complex
    variance: float
    robot: complex


class PairwiseConsistency:
    """A sighting far from its landmark counts once another one, now or lately, is off in a way that agrees with it."""

    def __init__(self) -> None:
        self._waiting: deque[_Surprise] = deque(maxlen=_REMEMBERED)

    @staticmethod
    def is_needed(belief: PoseGaussian, gate: float) -> bool:
        """Whether a sighting within the gate could move the pose far."""
        x, y, yaw = belief.covariance.diagonal().tolist()
        return bool(gate * (x + y) > SAME_PLACE[0] ** 2 or gate * yaw > SAME_PLACE[1] ** 2)

    def unsupported(
        self, sightings: Sightings, mapped: Mapping[int, Array], belief: PoseGaussian, model: LandmarkModel, gate: float
    ) -> list[int]:
        """The rows to leave out, among those for which `mapped` gives the position of the landmark named."""
        rows, odom = list(mapped), sightings.odom
        located = model.initialize(np.array(odom), model.measured(sightings.readings[rows]), sightings.mount)
        by_belief = belief.mean.compose(odom.inverse()).transform(located.position)
        surprises = {}
        for row, seen, expected, spread in zip(rows, located.position, by_belief, located.covariance, strict=True):
            if math.dist(expected, mapped[row]) ** 2 > max(SAME_PLACE[0] ** 2, gate * spread.trace() / 2):
                surprises[row] = _Surprise(complex(*seen), complex(*mapped[row]), spread.trace(), complex(*odom[:2]))
        if not surprises:
            self._waiting.clear()
        others = [*self._waiting, *surprises.values()]
        self._waiting.extend(surprises.values())
        return [
            row
            for row, one in surprises.items()
            if not any(other is not one and _agree(one, other, gate) for other in others)
        ]


def _agree(one: _Surprise, other: _Surprise, gate: float) -> bool:
    """Two sightings fit one pose if they are as far apart as their landmarks."""
    mismatch = abs(abs(one.seen - other.seen) - abs(one.mapped - other.mapped))
    return mismatch < math.sqrt(gate * (one.variance + other.variance) / 2) + _SLACK * abs(one.robot - other.robot)
