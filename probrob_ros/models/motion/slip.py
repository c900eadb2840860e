"""A heavy tail for the motion model, by which a filter survives odometry that is worse than stated."""

import math

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.models.noise import unit_noise

AFTER_JUMP = np.diag([0.2**2, 0.2**2, 0.2**2])  # the covariance of the motion that a reset of odometry hides
_WEIGHT = 0.1  # how often a slip happens, over how often one is drawn
_SLIP_METRES = (0.5, 0.2)  # deviation of a slip per metre and per radian: wheels may spin for the whole step
_SLIP_RADIANS = (0.3, 0.5)  # the same, of the heading
_REVERSE_EVERY = 4  # of the slips; a reversal has one outcome, so few particles cover it


def add_slip(before: Array, after: Array, step: Pose, share: float, rng: np.random.Generator) -> Array:
    """Change a share of the poses `after` a step in place, and return the log importance weight (N,) of each.

    Most of those slip in any direction; a quarter drive the other way, as a base may report reversing as forward.
    Both are drawn far more often than they happen, so they weigh little: where no scan weeds them out, as along a
    corridor, they would drag the mean.
    """
    log_weights = np.zeros(len(before))
    if count := int(share * len(before)):
        stride = len(before) // count
        first = int(rng.random() * stride)
        chosen, reversing = (slice(first, count * stride, every * stride) for every in (1, _REVERSE_EVERY))
        metres, radians = (a * step.length + b * abs(step.yaw) for a, b in (_SLIP_METRES, _SLIP_RADIANS))
        slipped, scatter = np.empty((count, 3)), np.diag((0.0, metres, metres, radians))
        starts = after.take(np.arange(first, count * stride, stride), axis=0)
        kernels.active.drive_poses(starts, unit_noise("normal", (3, count), rng), scatter, slipped)
        for axis in range(3):  # numpy is slow along an axis of 3
            back = 2 * before[reversing, axis] - after[reversing, axis] if axis < 2 else after[reversing, axis]
            slipped[::_REVERSE_EVERY, axis] = back
            after[chosen, axis] = slipped[:, axis]
        log_weights[chosen] = math.log(_WEIGHT)
    return log_weights
