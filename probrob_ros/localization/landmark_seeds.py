"""Poses from which a set of sightings could have been made, for starting with no pose."""

import math

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.likelihood import candidates
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters, carry, locate

_HEADINGS = 36
_MOST_ANCHORS = 5000


def seed_poses(
    sightings: Sightings, landmarks: LandmarkMap, noise: RangeBearingParameters, most: int
) -> list[PoseGaussian]:
    """One sighting puts the robot on a ring around each landmark that it could be; the others pick the best spots."""
    from scipy.spatial import cKDTree

    options = candidates(sightings, landmarks)
    counts = options.sum(axis=1)
    if not counts.any():
        return []
    ambiguity = np.where(counts, counts, np.inf)
    anchor = np.lexsort((sightings.readings[:, 0], ambiguity))[0]  # least ambiguous, then nearest
    seen = locate(Pose(), sightings.readings, sightings.mount)
    centres = landmarks.positions[options[anchor]][:_MOST_ANCHORS]
    headings = np.arange(_HEADINGS) * math.tau / _HEADINGS
    pivots = np.column_stack([np.repeat(centres, _HEADINGS, axis=0), np.tile(headings, len(centres))])
    poses = compose(pivots, (*-seen.value[anchor], 0))

    misfit = np.zeros(len(poses))
    for row in np.flatnonzero(counts):
        distances = cKDTree(landmarks.positions[options[row]]).query(compose(poses, (*seen.value[row], 0))[:, :2])[0]
        misfit += np.minimum(distances / (0.3 + 0.2 * math.dist(seen.value[row], seen.value[anchor])), 2) ** 2
    spread = np.trace(carry(seen.by_other[anchor], noise.covariance(sightings.readings[anchor, 0])))
    at_pivot = np.diag([4 * spread, 4 * spread, (math.tau / _HEADINGS) ** 2])
    return [
        PoseGaussian(Pose.of(pivots[k]), at_pivot).moved(Pose(*-seen.value[anchor])) for k in misfit.argsort()[:most]
    ]
