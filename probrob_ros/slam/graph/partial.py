"""Bearings or ranges alone, in the front end: where they put the robot and the landmarks, and their edges."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.models.landmark.partial import PartialModel, RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.slam.graph.factors import Factors, LandmarkFactors

_REWEIGHTINGS = 4  # after which a few wrong matches among many have lost their weight
_DEPTH_DOUBT = 20.0  # deviation of the range that goes with a bearing, as a multiple of that range


class Tracked(NamedTuple):
    """The belief after N sightings, their landmarks' positions (N, 2) and covariances, and which (N,) fit."""

    belief: PoseGaussian
    positions: Array
    covariances: Array
    fitting: Array


def track(
    model: PartialModel, z: Array, mount: Pose, belief: PoseGaussian, positions: Array, covariances: Array
) -> Tracked:
    """A robust Kalman update of the pose, and then of each landmark, as though they were all independent.

    That is too sure of itself, but it only has to serve until the graph is next optimized.
    """
    expected, by_pose, by_landmark = model.observe(np.array(belief.mean), positions, mount)
    innovations, slopes, gate = model.residual(z, expected)[:, 0], by_pose[:, 0], model.parameters.landmark_gate
    variances = (model.noise(expected) + carry(by_landmark, covariances))[:, 0, 0]
    errors, covariance = innovations, belief.covariance
    for _ in range(_REWEIGHTINGS if len(z) > 1 else 1):
        spreads = variances + ((slopes @ covariance) * slopes).sum(axis=1)
        squared = errors**2 / spreads
        weighted = slopes.T / (variances + spreads * np.maximum(squared / gate - 1, 0) * squared)
        covariance = np.linalg.solve(np.eye(3) + belief.covariance @ weighted @ slopes, belief.covariance)
        shift = covariance @ weighted @ innovations
        errors = innovations - slopes @ shift
    fitting = squared < gate
    cross = covariances @ by_landmark.swapaxes(1, 2)
    gains = cross * (fitting / (variances + ((slopes @ covariance) * slopes).sum(axis=1)))[:, None, None]
    return Tracked(
        PoseGaussian(Pose.of(shift + belief.mean), (covariance + covariance.T) / 2),
        positions + gains[..., 0] * errors[:, None],
        covariances - gains @ cross.swapaxes(1, 2),
        fitting,
    )


def partial_factors(model: PartialModel, ends: Array, z: Array, mounts: Array, distances: Array) -> LandmarkFactors:
    """Factors for sightings (E, 1) of landmarks that seem to be at these distances (E,).

    A bearing gets that distance as its range, with a deviation so large that it says next to nothing. Without it, a far
    landmark whose rays happen to diverge would have its optimum beyond infinity, and the optimizer would chase it.
    """
    if isinstance(model, RangeModel):
        return LandmarkFactors(ends, z, 1 / model.noise(z), mounts, model)
    information = np.zeros((len(z), 2, 2))
    information[:, 0, 0], information[:, 1:, 1:] = (_DEPTH_DOUBT * (distances + 1)) ** -2, 1 / model.noise(z)
    return LandmarkFactors(ends, np.column_stack([distances, z]), information, mounts, RangeBearingModel())


def is_bearings(block: Factors) -> bool:
    """Whether a block holds nothing but such bearings."""
    if not (isinstance(block, LandmarkFactors) and block.kind is RangeBearingModel):
        return False
    return bool((block.information[:, 0, 0] * block.readings[:, 0] ** 2 < 1).all())
