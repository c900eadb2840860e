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
        metres, radians = [a * step.length + b * abs(step.yaw) for a, b in (_SLIP_METRES, _SLIP_RADIANS)]
        noise = unit_noise("normal", (3, count), rng)
        kernels.active.slip_poses(before, (first, stride, _REVERSE_EVERY), noise, (metres, radians), after)
        log_weights[first : count * stride : stride] = math.log(_WEIGHT)
    return log_weights
