"""The turn from pose to pose, from the bearings that the graph holds back."""

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.slam.graph.settings import Tools
from probrob_ros.slam.landmark.bearing_ekf import BearingEkfSlam

_IDLE = 50  # messages in a row that are mostly of mapped landmarks, after which the filter is not worth its time
_SAYS_NOTHING = 10.0**2  # m², as the variance of the step's position, which odometry's own factor gives


class _Quiet(Tally):
    """The graph tells of the same sightings."""

    def warn_once(self, key: str, message: str) -> None:
        pass


class HeadingGuide:
    """Far landmarks never get the parallax to enter the graph, yet they tell the heading best.

    Without them, odometry's drift would pass for parallax, and put them near. So while most of the view is held back,
    an inverse-depth filter follows it.
    """

    def __init__(self, tools: Tools) -> None:
        self._tools, self._idle = tools, _IDLE
        self._filter: BearingEkfSlam | None = None
        self._last: tuple[int, Pose] | None = None  # a vertex, and its pose by the filter

    def follow(self, sightings: Sightings, vertex: int, offset: Pose, mapped: int) -> tuple[int, PoseGaussian] | None:
        """Take sightings made at `offset` from a pose, so many of them of mapped landmarks.

        Returns an earlier vertex and the step from there, if the pose is new and the bearings tell its turn.
        """
        self._idle = self._idle + 1 if 2 * mapped > len(sightings.ids) else 0
        if self._idle >= _IDLE:
            self._filter = self._last = None
            return None
        p = self._tools.parameters.landmarks
        self._filter = ekf = self._filter or BearingEkfSlam(p, tally=_Quiet(), motion_model=self._tools.motion_model)
        ekf.update(sightings)
        ekf.forget_retired()
        if (last := self._last) and last[0] == vertex:
            return None
        self._last = vertex, (pose := ekf.belief.mean.compose(offset.inverse()))
        if last is None or not ekf.matched:
            return None
        variances = [_SAYS_NOTHING, _SAYS_NOTHING, p.sensor.sigma_bearing**2]
        return last[0], PoseGaussian(last[1].step_to(pose), np.diag(variances))
