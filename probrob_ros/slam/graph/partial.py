"""Bearings or ranges alone, in the front end: where they put the robot and the landmarks, and their edges."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, between
from probrob_ros.models.landmark.partial import PartialModel, RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.slam.graph.factors import Factors, LandmarkFactors

_REWEIGHTINGS = 4  # after which a few wrong matches among many have lost their weight
NUDGE = np.diag([0.1**2, 0.1**2, 0.05**2])  # m², rad²: errors of the pose that one sighting may mend
_FLATTEST = 0.01  # squared slope of a range, as taken right under its beacon
_DEPTH_DOUBT = 20.0  # deviation of the range that goes with a bearing, as a multiple of that range


class Tracked(NamedTuple):
    """The belief after N sightings, and their landmarks' positions (N, 2) and covariances (N, 2, 2).

    `fitting` says which (N,) a slip or less would explain, and of ranges, `long` says which exceed those expected.
    """

    belief: PoseGaussian
    positions: Array
    covariances: Array
    fitting: Array
    long: Array | None


def track(
    model: PartialModel, z: Array, mount: Pose, belief: PoseGaussian, positions: Array, covariances: Array
) -> Tracked:
    """A robust Kalman update of the pose, and then of each landmark, as though they were all independent.

    That is too sure of itself, but it only has to serve until the graph is next optimized.
    """
    expected, by_pose, by_landmark = model.observe(np.array(belief.mean), positions, mount)
    innovations, slopes, gate = model.residual(z, expected)[:, 0], by_pose[:, 0], model.parameters.landmark_gate
    variances = (model.noise(expected) + carry(by_landmark, covariances))[:, 0, 0]
    shift, covariance, passed = _robust_update(belief.covariance, slopes, innovations, variances, gate)
    errors, cross = innovations - slopes @ shift, covariances @ by_landmark.swapaxes(1, 2)
    spreads = variances + _variances_along(slopes, covariance)
    gains, ranged = cross * (passed / spreads)[:, None, None], isinstance(model, RangeModel)
    return Tracked(
        PoseGaussian(Pose.of(shift + belief.mean), (covariance + covariance.T) / 2),
        positions + gains[..., 0] * errors[:, None],
        covariances - gains @ cross.swapaxes(1, 2),
        errors**2 < gate * (spreads + _variances_along(slopes, NUDGE)),
        errors > 0 if ranged else None,
    )


def _robust_update(
    prior: Array, slopes: Array, innovations: Array, variances: Array, gate: float
) -> tuple[Array, Array, Array]:
    """The pose's shift (3,) and covariance, and which sightings (N,) pass the gate. The others count for little."""
    errors, covariance = innovations, prior
    for _ in range(_REWEIGHTINGS if len(errors) > 1 else 1):
        spreads = variances + _variances_along(slopes, covariance)
        squared = errors**2 / spreads
        weighted = slopes.T / (variances + spreads * np.maximum(squared / gate - 1, 0) * squared)
        covariance = np.linalg.solve(np.eye(3) + prior @ weighted @ slopes, prior)
        shift = covariance @ weighted @ innovations
        errors = innovations - slopes @ shift
    return shift, covariance, squared < gate


def _variances_along(slopes: Array, covariance: Array) -> Array:
    return np.asarray(((slopes @ covariance) * slopes).sum(axis=1))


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


def as_offsets(block: Factors, vertices: Array) -> tuple[Array, Array]:
    """A block's `offsets`. A range has none, and stands for the point of its circle that is nearest to its beacon."""
    if not (isinstance(block, LandmarkFactors) and block.kind is RangeModel):
        return block.offsets()
    seen = between(*vertices[block.ends.T])[:, :2]
    expected, _, slopes = block.model.observe(block.mounts, seen, Pose())
    steps = slopes[:, 0] * (block.readings - expected) / np.maximum((slopes**2).sum(axis=2), _FLATTEST)
    return seen + steps, carry(slopes.swapaxes(1, 2), block.information)
