"""Gathering, along a drive among landmarks, what their noise is fitted to."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import Measurement, Sightings, is_sensed
from probrob_ros.core.se2 import Pose, compose_jacobians, wrap
from probrob_ros.localization.landmark.ekf import EkfLocalizer
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import candidates
from probrob_ros.models.landmark.range_bearing import RangeBearingModel, RangeBearingParameters
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.models.motion.odometry import OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.tuning.fitting import Fitted, check_motion
from probrob_ros.tuning.landmark_fit import LinearizedSighting, fit_landmarks
from probrob_ros.tuning.motion_fit import ALPHAS, StepNoise

_MOST_SIGHTINGS, _STRETCHES = 3000, 10

_Run = list[tuple[Measurement, Pose]]  # unbroken tracking


class LandmarkSurvey:
    """Wraps an EKF, and notes its pose at every sighting and at waypoints in between."""

    def __init__(self) -> None:
        self._runs: list[tuple[EkfLocalizer | EkfSlam, _Run]] = []

    def begin(self, estimator: EkfLocalizer | EkfSlam) -> "LandmarkSurvey":
        """Start a stretch of the drive."""
        self._runs.append((estimator, []))
        return self

    def odometry_jumped(self) -> None:
        self._runs[-1][0].odometry_jumped()
        self.begin(self._runs[-1][0])

    def update(self, measurement: Measurement) -> Estimate | None:
        estimator, run = self._runs[-1]
        if (estimate := estimator.update(measurement)) is None:
            return None
        if estimate.status is not Status.TRACKING:
            if run:
                self.begin(estimator)
        elif _sightings_in(measurement) or (run and not run[-1][0].odom.is_near(measurement.odom, *WAYPOINT_EVERY)):
            while run and not is_sensed(run[-1][0]) and run[-1][0].stamp > measurement.stamp:
                run.pop()  # a sighting may arrive after later odometry
            run.append((measurement, estimate.pose))
        return estimate

    def fit(self, motion: OdometryParameters, sensor: RangeBearingParameters) -> Fitted:
        """`motion` must be per_distance. Of a long drive, stretches spread over its length are used."""
        chain: list[LinearizedSighting] = []
        metres = radians = 0.0
        for estimator, run in self._runs:
            landmarks = estimator.landmarks() if isinstance(estimator, EkfSlam) else estimator.landmarks
            if len(run) > 1 and len(landmarks.positions):
                steps = np.array([Pose(), *(a.odom.step_to(b.odom) for (a, _), (b, _) in pairwise(run))])
                metres, radians = metres + np.hypot(*steps.T[:2]).sum(), radians + np.abs(steps[:, 2]).sum()
                chain += _linearized(run, steps, StepNoise(steps, motion).basis, landmarks, RangeBearingModel(sensor))
        check_motion(metres, radians)
        if len(chain) > _MOST_SIGHTINGS:
            length = _MOST_SIGHTINGS // _STRETCHES
            firsts = np.linspace(0, len(chain) - length, _STRETCHES).astype(int)
            chain = [entry for first in firsts for entry in (_afresh(chain[first]), *chain[first + 1 : first + length])]
        return fit_landmarks(chain, motion, sensor)


def _sightings_in(measurement: Measurement) -> Sightings | None:
    return measurement if isinstance(measurement, Sightings) and len(measurement.ids) else None


def _afresh(entry: LinearizedSighting) -> LinearizedSighting:
    """The same sighting with nothing known of the way to it."""
    noise = np.zeros_like(entry.noise)
    noise[-1] = AFTER_JUMP
    return entry._replace(transition=np.zeros((3, 3)), drift=np.zeros(3), noise=noise)


def _linearized(
    run: _Run, steps: Array, bases: Array, landmarks: LandmarkMap, model: LandmarkModel
) -> Iterator[LinearizedSighting]:
    """Each sighting with the nearest landmark that it could be of, and the motion since the one before."""
    still = np.eye(3), np.zeros(3), np.zeros((len(ALPHAS) + 1, 3, 3))
    (transition, drift, noise), last, first = still, run[0][1], True
    for (measurement, pose), values, basis in zip(run, steps.tolist(), bases, strict=True):
        step = Pose(*values)
        (by_pose, by_step), reckoned = compose_jacobians(last, step), last.compose(step)
        gap = reckoned.x - pose.x, reckoned.y - pose.y, wrap(reckoned.yaw - pose.yaw)
        transition, drift, noise, last = by_pose @ transition, by_pose @ drift + gap, carry(by_pose, noise), pose
        noise[:-1] += carry(by_step, basis)
        if (sightings := _sightings_in(measurement)) is None:
            continue
        expected, jacobians, _ = model.observe(np.array(pose), landmarks.positions, sightings.mount)
        residuals = model.residual(sightings.readings[:, None], expected)
        squared = np.sum(residuals**2 / model.noise(expected).diagonal(axis1=1, axis2=2), axis=2)
        squared[~candidates(sightings, landmarks)] = np.inf
        for row, column in enumerate(squared.argmin(axis=1)):
            if np.isfinite(squared[row, column]):
                entry = LinearizedSighting(
                    transition, drift, noise, jacobians[column], residuals[row, column], expected[column, 0]
                )
                yield _afresh(entry) if first else entry
                (transition, drift, noise), first = still, False
