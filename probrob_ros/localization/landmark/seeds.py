"""Poses from which a set of sightings could have been made, for starting with no pose."""

import math

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import candidates

_HEADINGS = 36  # poses on a ring; an EKF linearizes well over 10°
_MOST_ANCHORS = 5000  # look-alike landmarks tried, to bound the cost
_TOLERANCE = (0.3, 0.2)  # metres by which another sighting may miss: outright, and per metre from the ring's centre
_WILD = 2.0  # tolerances, past which a miss counts no more, since the sighting may be clutter
_WIDENED = 4.0  # a factor on a seed's variance, since the same sighting is about to be used again


def seed_poses(sightings: Sightings, landmarks: LandmarkMap, model: LandmarkModel, most: int) -> list[PoseGaussian]:
    """One sighting puts the robot on a ring around each landmark that it could be; the others pick the best spots."""
    from scipy.spatial import cKDTree

    options = candidates(sightings, landmarks)
    counts = options.sum(axis=1)
    if not counts.any():
        return []
    ambiguity = np.where(counts, counts, np.inf)
    anchor = np.lexsort((sightings.readings[:, 0], ambiguity))[0]  # least ambiguous, then nearest
    seen = model.initialize(np.zeros(3), model.measured(sightings.readings), sightings.mount)
    centres = landmarks.positions[options[anchor]][:_MOST_ANCHORS]
    headings = np.arange(_HEADINGS) * math.tau / _HEADINGS
    pivots = np.column_stack([np.repeat(centres, _HEADINGS, axis=0), np.tile(headings, len(centres))])
    poses = compose(pivots, (*-seen.position[anchor], 0))

    misfit = np.zeros(len(poses))
    for row in np.flatnonzero(counts):
        distances = cKDTree(landmarks.positions[options[row]]).query(compose(poses, (*seen.position[row], 0))[:, :2])[0]
        tolerance = _TOLERANCE[0] + _TOLERANCE[1] * math.dist(seen.position[row], seen.position[anchor])
        misfit += np.minimum(distances / tolerance, _WILD) ** 2
    spread = _WIDENED * np.trace(seen.covariance[anchor])
    at_pivot = np.diag([spread, spread, (math.tau / _HEADINGS) ** 2])
    return [
        PoseGaussian(Pose.of(pivots[k]), at_pivot).moved(Pose(*-seen.position[anchor])) for k in misfit.argsort()[:most]
    ]
