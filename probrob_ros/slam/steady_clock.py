"""Going on with a map when time jumps back, as when a clock is set, a bag loops or a simulator is reset."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose

_DRIVEN_ON = 2.0  # metres that a robot may drive while a jump is being noticed


class SteadyClock:
    """Shifts stamps so that a SLAM method sees time run on.

    Odometry that has leapt too is made to stand still. If the robot is elsewhere, the method then sees a carry, and
    its atlas maps apart and joins as after any other.
    """

    def __init__(self) -> None:
        self._last: Measurement | None = None
        self._jumped, self._frame = False, Pose()
        self._shifts = [(-NANOSECONDS, 0)]  # a steady stamp, and the whole seconds that are added to all later ones

    @property
    def time(self) -> float:
        """The steady time of the last measurement."""
        return self._last.time if self._last else 0.0

    def jumped(self) -> None:
        self._jumped = True

    def steady(self, measurement: Measurement) -> Measurement:
        """The measurement as the method is to take it."""
        if self._jumped and (last := self._last):
            self._shifts.append((last.stamp, (last.stamp - measurement.stamp) // NANOSECONDS + 2))
            if last.odom.step_to(self._frame.compose(measurement.odom)).length > _DRIVEN_ON:
                self._frame = last.odom.compose(measurement.odom.inverse())
        if len(self._shifts) > 1:
            stamp = measurement.stamp + self._shifts[-1][1] * NANOSECONDS
            measurement = replace(measurement, stamp=stamp, odom=self._frame.compose(measurement.odom))
        self._jumped, self._last = False, measurement
        return measurement

    def restored(self, track: Array) -> Array:
        """A method's track (N, 4) with the times that the measurements had."""
        since, seconds = np.array(self._shifts).T
        shifts = seconds[np.searchsorted(since / NANOSECONDS + 0.5, track[:, 0]) - 1]
        return np.column_stack([track[:, 0] - shifts, track[:, 1:]])
