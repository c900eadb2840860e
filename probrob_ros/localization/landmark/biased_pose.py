"""The pose with odometry's bias beside it in the state, so that every correction of the one teaches the other."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, wrap
from probrob_ros.odometry.bias import BIAS_PRIOR, OdometryBias, wander

CREEP = 0.03  # metres or radians a second; odometry that is slower may be the drift of a robot that stands
BEACON_SCALE, SIGHTING_SCALE = 6, 7  # the places in a localizer's state of the factors by which ranges read long
_TURN_MEMORY = 0.5  # metres or radians of motion over which a turn is told from noise
_CLEAR_TURN = 3.0  # standard deviations


class BiasedPose(NamedTuple):
    """A Gaussian over x, y and yaw, the three terms of `OdometryBias`, and, in a localizer, the two range scales."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, pose: PoseGaussian, like: BiasedPose | None = None) -> BiasedPose:
        """A pose that is independent of the bias. The bias is that of `like`, or else unknown."""
        mean = np.array([*pose.mean, *(like.mean[3:] if like else OdometryBias())])
        covariance = np.zeros((len(mean), len(mean)))
        covariance[:3, :3], covariance[3:, 3:] = pose.covariance, like.covariance[3:, 3:] if like else BIAS_PRIOR
        return cls(mean, covariance)

    @classmethod
    def exactly(cls, start: PoseLike | None) -> BiasedPose:
        """The pose at which SLAM starts, which defines the frame."""
        return cls.of(PoseGaussian(as_pose(Pose() if start is None else start, "the start"), KNOWN))

    def with_range_scales(self, of_beacons: float, of_sightings: float) -> BiasedPose:
        """With those two as 1, give or take these deviations."""
        covariance = np.pad(self.covariance[:6, :6], (0, 2))
        covariance[6:, 6:] = np.diag([of_beacons**2, of_sightings**2])
        return BiasedPose(np.append(self.mean[:6], (1.0, 1.0)), covariance)

    def placed(self, mean: Array, covariance: Array) -> BiasedPose:
        """With another Gaussian over x, y, yaw and perhaps the beacons' scale, which are independent of the rest."""
        whole, entries = BiasedPose(self.mean.copy(), self.covariance.copy()), [0, 1, 2, BEACON_SCALE][: len(mean)]
        whole.mean[entries], whole.covariance[np.ix_(entries, entries)] = mean, covariance
        return whole

    @property
    def pose(self) -> PoseGaussian:
        return PoseGaussian(Pose.of(self.mean), self.covariance[:3, :3])

    @property
    def bias(self) -> OdometryBias:
        return OdometryBias(*self.mean[3:6].tolist())

    def half_forgotten(self) -> BiasedPose:
        """With half the information that was gained on the bias, which must be independent of the pose."""
        covariance = self.covariance.copy()
        covariance[3:6, 3:6] = 2 * np.linalg.inv(np.linalg.inv(covariance[3:6, 3:6]) + np.linalg.inv(BIAS_PRIOR))
        return BiasedPose(self.mean, covariance)

    def moved(
        self, step: Pose, covariance: Array, by_bias: Array | None, *, wanders: bool = True
    ) -> tuple[BiasedPose, Array]:
        """μ = g(u, μ) and Σ = G Σ Gᵀ + V M Vᵀ; and G. Without the Jacobian `by_bias`, the step is taken as it is."""
        x, y, yaw, *bias = self.mean.tolist()
        start, out = Pose(x, y, yaw), np.empty((2, *self.covariance.shape))
        to = start.compose(step if by_bias is None else OdometryBias(*bias[:3]).correct(step))
        jacobian = np.zeros((3, 3)) if by_bias is None else floats(by_bias)
        kernels.active.move_robot(floats(self.covariance), start, to, floats(covariance), jacobian, out)
        by_state, spread = out[0], out[1]
        if by_bias is not None and wanders:
            spread[3:6, 3:6] += wander(step)
        return BiasedPose(np.array([*to, *bias]), spread), by_state


class MotionDetector:
    """Tells the motion that the bias may be learnt from.

    Odometry counts motion that never happened: it creeps while the robot stands, and wavers on a straight road.
    Learning from that would drive the scales towards zero, as noise in a regressor does to any slope.
    """

    def __init__(self) -> None:
        self._turned = self._variance = 0.0

    def by_bias(self, step: Pose, seconds: float, heading_variance: float) -> Array:
        """The Jacobian (3, 3) of the next step by the bias, with zeros for motion that may be none."""
        kept, jacobian = math.exp(-(step.length + abs(step.yaw)) / _TURN_MEMORY), OdometryBias.jacobian(step)
        self._turned, self._variance = kept * self._turned + step.yaw, kept**2 * self._variance + heading_variance
        if step.length < CREEP * seconds:
            jacobian[:, ::2] = 0.0
        if abs(step.yaw) < CREEP * seconds or self._turned**2 < _CLEAR_TURN**2 * self._variance:
            jacobian[2, 1] = 0.0
        return jacobian


class WholeTurns:
    """Holds each quarter turn that odometry counts against the filter's, before the wheel separation is blamed.

    A filter learns from single steps. Their noise makes its turn scale come out low, but is little in a quarter turn.
    """

    def __init__(self) -> None:
        self._counted = self._turned = self._heading = 0.0  # in the turn under way; the filter's heading before
        self._all_counted = self._all_turned = 0.0

    def add(self, heading: float, counted: float) -> None:
        """Take the filter's heading, and what odometry counts in the step from there."""
        self._turned += wrap(heading - self._heading) if self._counted else 0.0
        if abs(self._counted) > math.pi / 2:
            self._all_counted += abs(self._counted)
            self._all_turned += self._turned * math.copysign(1, self._counted)
            self._counted = self._turned = 0.0
        self._heading, self._counted = heading, self._counted + counted

    def confirmed(self, learnt: OdometryBias) -> OdometryBias:
        """The bias with a turn scale that is no lower than these show."""
        shown = self._all_turned / self._all_counted if self._all_counted else 1.0
        return learnt._replace(turn_scale=max(learnt.turn_scale, min(shown, 1.0)))
