"""A position that does not jump when a coarse sensor hands over to a sharp one, as at the door of a building."""

import math
from dataclasses import replace

import numpy as np

from probrob_ros.core.estimate import Estimate
from probrob_ros.core.se2 import Pose
from probrob_ros.recovery.judge import CERTAIN


class Glide:
    """Spreads a correction over the next estimates, and adds what is still to come to their covariance.

    A correction that the last covariance did not allow for is made at once: that pose was wrong, and not just vague.
    """

    def __init__(self) -> None:
        self._last: tuple[Estimate, Pose] | None = None  # with its odometry

    def eased(self, estimate: Estimate, odom: Pose, most: float) -> Estimate:
        """The estimate at some odometry. It corrects by `most` metres, or more if the robot is fast or vague."""
        if self._last and estimate.has_fix:
            last, step = self._last[0], self._last[1].step_to(odom)
            lag = np.subtract(last.pose.compose(step)[:2], estimate.pose[:2])
            length, deviation = float(np.hypot(*lag)), math.sqrt(estimate.covariance[:2, :2].trace())
            reach = max(most, step.length / 2, deviation / 25)
            if (
                length > reach
                and lag @ np.linalg.solve((last.covariance + estimate.covariance)[:2, :2], lag) < 2 * CERTAIN
            ):
                lag = np.append(lag * (1 - reach / length), 0.0)
                estimate = replace(
                    estimate, pose=Pose.of(lag + estimate.pose), covariance=estimate.covariance + np.outer(lag, lag)
                )
        self._last = (estimate, odom) if estimate.has_fix else None
        return estimate
