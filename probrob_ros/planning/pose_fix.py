"""What the navigator is told of the pose."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose


class PoseFix(NamedTuple):
    """The pose at a scan and its covariance (3, 3), with the stamp of the estimate that they come from."""

    stamp: int
    pose: Pose
    covariance: Array

    @property
    def deviation(self) -> float:
        """Of the position, along its least certain direction."""
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance[:2, :2])[1], 0))
