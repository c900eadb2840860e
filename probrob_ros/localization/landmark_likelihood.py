"""What the latest sightings of known landmarks say about poses, for a localizer that runs on scans."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.localization.landmark_seeds import seed_poses
from probrob_ros.models.landmark.likelihood import SightingLikelihood

_FRESH = (1.0, 1.0)  # metres and radians of odometry over which sightings still count; its error is small till then
_SEEDS = 200  # poses offered to a search; a ring of 36 around each of a few look-alikes


class LandmarkLikelihood(NamedTuple):
    """Sightings and their model. The methods take poses (N, 3) that belong to the odometry `odom`."""

    likelihood: SightingLikelihood
    sightings: Sightings

    def is_fresh(self, odom: Pose) -> bool:
        return self.sightings.odom.is_near(odom, *_FRESH)

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        return self.likelihood.log_likelihood(compose(poses, odom.step_to(self.sightings.odom)), self.sightings)

    def agreement(self, poses: Array, odom: Pose) -> Array:
        return self.likelihood.agreement(compose(poses, odom.step_to(self.sightings.odom)), self.sightings)

    def seeds(self, odom: Pose) -> Array:
        """Poses that would explain the sightings."""
        beliefs = seed_poses(self.sightings, self.likelihood.landmarks, self.likelihood.model, _SEEDS)
        return compose(np.array([belief.mean for belief in beliefs]), self.sightings.odom.step_to(odom))
