"""Which landmarks two local maps have in common, and where that puts the one in the other."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.filters.association import inverse
from probrob_ros.recovery.matchers.landmarks import Constellation, LandmarkPlacement, match_landmarks, pair_landmarks
from probrob_ros.slam.landmark.local_maps.local_map import (
    LocalMap,
    SampledPose,
    by_frame,
    normal_equations,
    pose_by_frame,
    rotation,
    turned,
)

_OTHER_SIDE = 0.5  # of a sighting's deviation, by which a landmark seen from elsewhere seems to stand elsewhere


def twins(new: LocalMap, old: LocalMap, where: PoseGaussian) -> Array:
    """The rows (K, 2) of the landmarks that are in both, where the new map's place in the old is known well."""
    return pair_landmarks(_constellation(new), _constellation(old), where)


def find_overlap(new: LocalMap, old: LocalMap, prior: PoseGaussian | None) -> LandmarkPlacement | None:
    """The same and that place, however vague it was, if one is far likelier than any other and than none."""
    ranking = match_landmarks(_constellation(new), _constellation(old), prior)
    return ranking.best if ranking.decisive else None


def _constellation(local: LocalMap) -> Constellation:
    variances = local.spread.trace(axis1=1, axis2=2) + (_OTHER_SIDE * local.deviation) ** 2
    return Constellation(local.ids, local.points, variances / 2)


def align(new: LocalMap, old: LocalMap, pairs: Array, guess: Pose, *, follows: bool = False) -> SampledPose:
    """The new map's frame in the old one, by least squares over pairs of rows (K, 2).

    If it `follows` the old one, its start is also the other's end, and there need be no pairs.
    """
    (rows, columns), pose = pairs.T, guess
    for _ in range(2):  # of Gauss-Newton, from a start that is close
        places, turn = pose.transform(new.points[rows]), rotation(pose.yaw)
        # The first column is the gap itself. The samples of its error go through the same equations.
        gaps = np.dstack([old.points[columns] - places, old.errors[columns] - turn[:2, :2] @ new.errors[rows]])
        weights = inverse(old.noise[columns] + turned(pose.yaw, new.noise[rows]))
        normal, pull = normal_equations(by_frame(places - pose[:2]), weights, gaps)
        if follows:
            start = pose.compose(new.start.pose)
            x, y, yaw = np.subtract(old.end.pose, start)
            gap = np.column_stack([(x, y, wrap(yaw)), old.end.errors - turn @ new.start.errors])
            noise = np.linalg.inv(old.end.information) + turned(pose.yaw, np.linalg.inv(new.start.information))
            more = normal_equations(pose_by_frame(np.subtract(start, pose))[None], np.linalg.inv([noise]), gap[None])
            normal, pull = normal + more[0], pull + more[1]
        solved = np.linalg.solve(normal, pull)
        pose = Pose.of(pose + solved[:, 0])
    return SampledPose(pose, solved[:, 1:])
