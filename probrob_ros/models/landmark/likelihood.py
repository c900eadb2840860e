"""p(sightings | pose, landmark map)."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import mahalanobis
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel

SLACK = 0.1**2 * np.eye(2)  # m²; the landmark map and the occupancy map never agree exactly


def candidates(sightings: Sightings, landmarks: LandmarkMap) -> Array:
    """Which landmarks (N, M) each sighting could be of, going by ids."""
    return np.asarray((sightings.ids[:, None] == landmarks.ids) | (sightings.ids[:, None] == NO_ID))


def counted_candidates(sightings: Sightings, landmarks: LandmarkMap, tally: Tally) -> Array:
    """The `candidates`, with each sighting that has none counted as dropped."""
    options = candidates(sightings, landmarks)
    if len(strangers := sightings.ids[~options.any(axis=1)]):
        tally.drop("sighting", "id not in the map", f"{strangers[0]}; is it the right landmark file?", len(strangers))
    return options


class SightingLikelihood:
    """Each sighting is held against the nearest landmark that it could be of. A wild one counts as at the gate."""

    def __init__(self, landmarks: LandmarkMap, model: LandmarkModel, gate: float) -> None:
        self.landmarks, self.model, self._gate = landmarks, model, gate

    def log_likelihood(self, poses: Array, sightings: Sightings) -> Array:
        """For base poses (N, 3), up to a constant."""
        return np.asarray(-0.5 * np.minimum(self._distances(poses, sightings), self._gate).sum(axis=0))

    def agreement(self, poses: Array, sightings: Sightings) -> Array:
        """The share (N,) of the sightings that pass the gate."""
        return np.asarray(np.mean(self.fitting(poses, sightings), axis=0))

    def fitting(self, poses: Array, sightings: Sightings) -> Array:
        """Which (M, N) pass the gate, of the M sightings that could be of a mapped landmark."""
        return np.asarray(self._distances(poses, sightings) < self._gate)

    def _distances(self, poses: Array, sightings: Sightings) -> Array:
        from scipy.spatial import cKDTree

        rows = []
        for z, options in zip(
            self.model.measured(sightings.readings), candidates(sightings, self.landmarks), strict=True
        ):
            if len(indices := np.flatnonzero(options)):
                seen, positions = self.model.initialize(poses, z, sightings.mount), self.landmarks.positions[indices]
                nearest = indices[cKDTree(positions).query(seen.position)[1] if len(indices) > 1 else 0]
                spread = seen.covariance + self.landmarks.covariances[nearest] + SLACK
                rows.append(mahalanobis(seen.position - self.landmarks.positions[nearest], spread)[0])
        return np.array(rows).reshape(-1, len(poses))
