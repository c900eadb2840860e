"""The latest sightings of known landmarks, tied together by odometry: enough to fix a pose where one is not."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose, between, compose, wrap
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.partial import BearingModel, RangeModel
from probrob_ros.models.motion.interface import MotionModel

_MOST_KEPT = 24  # sightings: several of each beacon, and few enough for odometry to hold them together
_ENOUGH = 8  # sightings; twice the unknowns, so that an outlier shows
_HEADINGS = 24  # that a search starts from; an EKF linearizes well over 15°
_HEADING_DEVIATION = 0.6 * math.tau / _HEADINGS  # so that neighbours overlap, and yet stay distinct
_AROUND = np.exp(1j * np.linspace(0.3, 0.3 + math.tau, 4, endpoint=False))  # where searches start about a beacon
_DEPTHS = np.array([1.0, 4.0, 16.0])  # metres from a landmark at which they start along a bearing
_STEPS = 12  # of Gauss-Newton
_EXPLAINED = 0.75  # least share of the sightings that a pose must fit
WIDENED = 2.0  # factor on the sightings' variances, for what the linearization misses
_GATE = 13.8 / WIDENED  # χ² at 99.9%, of variances so widened
_ORIGIN = Pose()


class Seed(NamedTuple):
    """A Gaussian over x, y, yaw and, from ranges alone, their scale; and its weight beside the others."""

    log_weight: float
    mean: Array
    covariance: Array


def named_rows(sightings: Sightings, landmarks: LandmarkMap) -> tuple[Array, ...]:
    """The rows of the sightings whose ids name one landmark each, and those landmarks' rows in the map."""
    same: Array = (sightings.ids[:, None] == landmarks.ids) & (sightings.ids[:, None] != NO_ID)
    return np.nonzero(same & (same.sum(axis=1, keepdims=True) == 1))


class Window(NamedTuple):
    """N sightings, oldest first.

    Attributes:
        odoms: The odometry at each (N, 3).
        mounts: The sensor (N, 3) in the base frame.
        readings: Ranges and bearings (N, 2).
        rows: Their landmarks' rows (N,) in the map.
    """

    odoms: Array = np.empty((0, 3))
    mounts: Array = np.empty((0, 3))
    readings: Array = np.empty((0, 2))
    rows: Array = np.empty(0, int)

    def plus(self, sightings: Sightings, landmarks: LandmarkMap) -> "Window":
        """With those of some sightings whose ids name one landmark each."""
        named, rows = named_rows(sightings, landmarks)
        odoms, mounts = (np.tile(pose, (len(rows), 1)) for pose in (sightings.odom, sightings.mount))
        new = Window(odoms, mounts, sightings.readings[named], rows)
        return Window(*(np.concatenate(pair)[-_MOST_KEPT:] for pair in zip(self, new, strict=True)))

    @property
    def suffices(self) -> bool:
        """Whether there are enough to search by."""
        return len(self.rows) >= _ENOUGH and len(np.unique(self.rows)) > 1

    def where(self, chosen: Array) -> "Window":
        return Window(*(column[chosen] for column in self))

    def sensors(self, odom: Pose) -> Array:
        """The sensor (N, 3) at each sighting, in the frame of the base at this odometry."""
        return compose(between(odom, self.odoms), self.mounts)

    def seeds(self, odom: Pose, landmarks: LandmarkMap, model: LandmarkModel, motion: MotionModel) -> list[Seed]:
        """Every pose at this odometry that explains the sightings, by trilateration or resection; the best first.

        Ranges say nothing of a standing robot's heading, and those of two beacons fit on either side of the line
        between them. So each heading gets a search of its own, from several sides, and all that fit are kept.
        """
        problem = _Problem(self, odom, landmarks, model, motion)
        priors = problem.guesses()
        states = priors.copy()
        for _ in range(_STEPS):
            information, pull, _ = problem.linearize(states, priors)
            states += np.linalg.solve(information, pull[..., None])[..., 0]
        information, _, squared = problem.linearize(states, priors)
        costs = np.minimum(squared, _GATE).sum(axis=1) + (states - priors) ** 2 @ problem.prior_weights
        good = (squared < _GATE).mean(axis=1) >= _EXPLAINED
        left, seeds = np.flatnonzero(good)[costs[good].argsort()], []
        size = 4 if isinstance(model, RangeModel) else 3
        while len(left):
            offsets = states[left] - states[best := left[0]]
            offsets[:, 2] = wrap(offsets[:, 2])
            covariance = np.linalg.inv(information[best])[:size, :size]
            seeds.append(Seed((costs.min() - costs[best]) / 2, states[best, :size], covariance))
            left = left[np.einsum("ki,ij,kj->k", offsets, information[best], offsets) > 1]
        return seeds


class _Problem:
    """Robust least squares over K states (K, 4) of x, y, yaw and the range scale at once."""

    def __init__(
        self, window: Window, odom: Pose, landmarks: LandmarkMap, model: LandmarkModel, motion: MotionModel
    ) -> None:
        self._model, self._sensors, self._z = model, window.sensors(odom), model.measured(window.readings)
        self._readings = window.readings
        self._positions, self._spreads = landmarks.positions[window.rows], landmarks.covariances[window.rows]
        drifts = np.array([motion.covariance(odom.step_to(then)).diagonal() for then in window.odoms])
        drifts[:, :2] = drifts[:, :2].mean(axis=1, keepdims=True)  # so that they hold in any frame
        self._drifts = drifts[:, None] * np.eye(3)
        scale = model.parameters.sigma_range_scale if isinstance(model, RangeModel) else 0.0
        self._scaled = isinstance(model, RangeModel)
        self.prior_weights = np.array([1e-8, 1e-8, _HEADING_DEVIATION**-2, max(scale, 1e-6) ** -2])

    def guesses(self) -> Array:
        """For each heading, a few places from which one of the sightings could have been made."""
        yaws = np.arange(_HEADINGS)[:, None] * math.tau / _HEADINGS
        row = int(self._z[:, 0].argmin()) if self._scaled else -1
        (x, y, yaw), turns = self._sensors[row], np.exp(1j * yaws)
        distance, bearing = self._readings[row]  # the shortest range, or the latest bearing
        depths = _DEPTHS if isinstance(self._model, BearingModel) else distance
        away = distance * _AROUND if self._scaled else -depths * turns * np.exp(1j * (yaw + bearing))
        places = complex(*self._positions[row]) + away - complex(x, y) * turns
        return np.stack(np.broadcast_arrays(places.real, places.imag, yaws, 1.0), axis=-1).reshape(-1, 4)

    def linearize(self, states: Array, priors: Array) -> tuple[Array, Array, Array]:
        """The information (K, 4, 4), the pull (K, 4) on each state, and each sighting's squared error (K, N)."""
        sensors, scales = compose(states[:, None, :3], self._sensors), states[:, 3, None, None]
        expected, by_sensor, by_landmark = self._model.observe(sensors, self._positions, _ORIGIN)
        noise = self._model.noise(self._z) + carry(by_sensor, self._drifts) + carry(by_landmark, self._spreads)
        variances, arms = WIDENED * noise.diagonal(0, 2, 3), (sensors - states[:, None, :3])[:, :, None]
        by_state = np.concatenate([scales[..., None] * by_sensor, self._scaled * expected[..., None]], axis=-1)
        by_state[..., 2] += by_state[..., 1] * arms[..., 0] - by_state[..., 0] * arms[..., 1]  # a turn swings it
        errors = self._model.residual(self._z, scales * expected)
        squared = (errors**2 / variances).sum(axis=2)
        weighted = by_state / (variances * (1 + squared[..., None] / _GATE))[..., None]
        weighted, by_state = (each.reshape(len(states), -1, 4) for each in (weighted, by_state))
        pull = (
            np.einsum("kni,kn->ki", weighted, errors.reshape(len(states), -1)) - (states - priors) * self.prior_weights
        )
        return weighted.swapaxes(1, 2) @ by_state + np.diag(self.prior_weights), pull, squared
