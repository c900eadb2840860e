"""Whether a robot stands although its odometry creeps, going by bearings."""

import numpy as np

from probrob_ros.core.measurements import NANOSECONDS, Sightings
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.localization.landmark.biased_pose import CREEP


class Standstill:
    """To a filter that knows no depth yet, motion without parallax would prove that all landmarks are far away."""

    def __init__(self) -> None:
        self._first: Sightings | None = None  # of the present standstill
        self._last: Sightings | None = None

    def odometry_spent(self, sightings: Sightings, tolerance: float) -> Pose | None:
        """The odometry that the pose belongs to, if that is not the one of the last message.

        While odometry creeps and the bearings stay within a tolerance, it is the present one, so that the robot does
        not move. If they leave it, the motion was real after all, and it is that at which the creeping began.
        """
        first, last, self._last = self._first, self._last, sightings
        most = CREEP * (sightings.stamp - last.stamp) / NANOSECONDS if last else 0.0
        if not (first and last and last.odom.is_near(sightings.odom, most, most)):
            self._first = sightings
            return None
        _, then, now = np.intersect1d(first.ids, sightings.ids, return_indices=True)
        if len(now) and np.median(abs(wrap(sightings.readings[now, 1] - first.readings[then, 1]))) < tolerance:
            return sightings.odom
        self._first = sightings
        return first.odom
