"""A heavy tail for the motion model, by which a filter survives odometry that is worse than stated."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.models.noise import unit_noise

AFTER_JUMP = np.diag([0.2**2, 0.2**2, 0.2**2])  # the covariance of the motion that a reset of odometry hides


def add_slip(before: Array, after: Array, step: Pose, share: float, rng: np.random.Generator) -> Array:
    """Change a share of the poses `after` a step, and return them all.

    Those slip in any direction, and a quarter of them drive the other way, as a base may report reversing as forward.
    """
    if count := int(share * len(before)):
        stride = len(before) // count
        chosen = slice(rng.integers(stride), count * stride, stride)
        metres, radians = 0.5 * step.length + 0.2 * abs(step.yaw), 0.3 * step.length + 0.5 * abs(step.yaw)
        slips = unit_noise("normal", (3, count), rng) * np.array([[metres], [metres], [radians]])
        slips[:2, ::4] += 2 * (before[chosen][::4, :2] - after[chosen][::4, :2]).T
        after[chosen] += slips.T
        # Along a bare corridor no scan weeds them out: about half of those last, and would hold the mean back.
        for axis in (0, 1):
            after[:, axis] += share / 4 * (after[:, axis] - before[:, axis])
        after[chosen, 2] = wrap(after[chosen, 2])
    return after
