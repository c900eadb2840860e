"""Where each sensor sits on the robot."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.sync.odometry import USUAL_BASES, OdometrySource
from probrob_ros.ingest.sync.transforms import TransformBuffer

_AT_THE_BASE = np.eye(4)


class Mounts:
    """Looks mounts up, and never assumes one.

    Attributes:
        missing: Frames that were waited for in vain. Waiting for them again would hold up the other sensors.
    """

    def __init__(self, transforms: TransformBuffer, odometry: OdometrySource, tally: Tally) -> None:
        self._transforms, self._odometry, self._tally = transforms, odometry, tally
        self.missing: set[str] = set()

    def find(self, frame: str, stamp: int, given: tuple[float, ...]) -> Array | None:
        """The transform (4, 4) from a sensor's frame to the base, unless the user has `given` x, y and yaw."""
        base = self._odometry.base_frame
        if given:
            x, y, yaw = given
            cos, sin = math.cos(yaw), math.sin(yaw)
            return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])
        if frame == self._odometry.odom_frame:  # linked by TF, but no place on the robot
            return None
        if frame == base:
            return _AT_THE_BASE
        mount = self._transforms.lookup(base, frame, stamp)
        if mount is None and {base, frame} == set(USUAL_BASES):
            self._tally.note_once("bases", "TF does not link base_link to base_footprint; taking it to be right above")
            return _AT_THE_BASE
        return mount

    def give_up_on(self, frame: str, advice: str) -> str:
        """Note that a frame is missing, and say what to do about it."""
        self.missing.add(frame)
        link = f"nothing links '{self._odometry.base_frame}' to '{frame}' on the robot"
        return f"{link}; {self._transforms.describe()}; {advice}"


def planar(matrix: Array) -> Pose:
    """The pose on the floor of a transform (4, 4)."""
    return Pose(matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix[1, 0], matrix[0, 0]))
