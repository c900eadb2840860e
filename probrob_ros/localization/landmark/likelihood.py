"""What the latest sightings of known landmarks say about poses, for a localizer that runs on scans.

The methods take poses (N, 3) that belong to the odometry `odom`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.localization.landmark.search import seeds_of
from probrob_ros.localization.landmark.window import Window
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.likelihood import SLACK, SightingLikelihood
from probrob_ros.models.landmark.partial import PartialModel, RangeModel
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel
from probrob_ros.recovery.cue import Cue

FRESH = (1.0, 1.0)  # metres and radians of odometry over which sightings still count; its error is small till then
_SCALE_REACH = 2.5  # deviations of the range scale within which each pose may choose its own


class LatestMessage(NamedTuple):
    """Sightings that each say where their landmark is, and their model."""

    likelihood: SightingLikelihood
    sightings: Sightings

    @property
    def odom(self) -> Pose:
        return self.sightings.odom

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        return self.likelihood.log_likelihood(compose(poses, odom.step_to(self.odom)), self.sightings)

    def agreement(self, poses: Array, odom: Pose) -> Array:
        return self.likelihood.agreement(compose(poses, odom.step_to(self.odom)), self.sightings)

    def seeds(self, odom: Pose) -> Array:
        found = seeds_of(self.sightings, self.likelihood.landmarks, self.likelihood.model, OdometryModel(PER_DISTANCE))
        return compose(np.array([seed.mean for seed in found]).reshape(-1, 3), self.odom.step_to(odom))


class LatestOfEach(NamedTuple):
    """The latest bearing or range of each landmark in a window. `scale` is the range scale's mean and deviation."""

    window: Window
    landmarks: LandmarkMap
    model: PartialModel
    scale: tuple[float, float]

    @property
    def odom(self) -> Pose:
        return Pose.of(self.window.odoms[-1])

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        squared = self.errors(poses, odom)[1] ** 2
        return np.asarray(-0.5 * np.minimum(squared, self.model.parameters.landmark_gate).sum(axis=1))

    def agreement(self, poses: Array, odom: Pose) -> Array:
        return np.asarray(np.mean(self.errors(poses, odom)[1] ** 2 < self.model.parameters.landmark_gate, axis=1))

    def seeds(self, odom: Pose) -> Array:
        motion = OdometryModel(PER_DISTANCE)
        found = self.window.seeds(odom, self.landmarks, self.model, motion) if self.window.suffices else []
        return np.array([seed.mean[:3] for seed in found]).reshape(-1, 3)

    def errors(self, poses: Array, odom: Pose) -> tuple[Array, Array]:
        """The rows (M,) of the landmarks in the map, and the errors (N, M) of their sightings in deviations."""
        rows, from_last = np.unique(self.window.rows[::-1], return_index=True)
        latest = self.window.where(-1 - from_last)
        sensors, z = compose(poses[:, None], latest.sensors(odom)), self.model.measured(latest.readings)
        expected, _, by_landmark = self.model.observe(sensors, self.landmarks.positions[rows], Pose())
        if isinstance(self.model, RangeModel):
            mean, reach = self.scale[0], _SCALE_REACH * self.scale[1]
            expected = expected * np.median(z / expected, axis=1, keepdims=True).clip(mean - reach, mean + reach)
        noise = self.model.noise(z) + carry(by_landmark, self.landmarks.covariances[rows] + SLACK)
        return rows, self.model.residual(z, expected)[..., 0] / np.sqrt(noise[..., 0, 0])


@dataclass(frozen=True)
class LandmarkLikelihood(Cue):
    """The latest of each kind of landmark sensor. The newest comes last."""

    parts: tuple[LatestMessage | LatestOfEach, ...]

    @property
    def names_its_floor(self) -> bool:
        """Ranges do not, since a radio reaches through ceilings."""
        return any(
            np.isin(part.sightings.ids[part.sightings.ids != NO_ID], part.likelihood.landmarks.ids).any()
            if isinstance(part, LatestMessage)
            else not isinstance(part.model, RangeModel)
            for part in self.parts
        )

    def is_fresh(self, odom: Pose) -> bool:
        return self.parts[-1].odom.is_near(odom, *FRESH)

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        """Up to a constant (N,)."""
        return np.asarray(sum(part.log_likelihood(poses, odom) for part in self.parts))

    def agreement(self, poses: Array, odom: Pose) -> Array:
        """The share (N,) of the sightings that pass the gate."""
        return np.asarray(np.mean([part.agreement(poses, odom) for part in self.parts], axis=0))

    def seeds(self, odom: Pose) -> Array:
        """Poses that would explain the sightings."""
        return np.vstack([part.seeds(odom) for part in self.parts])
