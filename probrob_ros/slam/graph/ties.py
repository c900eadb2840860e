"""Where the part that is being mapped lies in another. A false tie cannot be undone, so each must be borne out."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.alignment import align_points
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.parts import Tie
from probrob_ros.slam.graph.submap import Submap

_RECENT = 12  # keyframes that are matched as one: some five metres
_AROUND = 4.0  # metres from their path within which the other map's keyframes are likely to see the same things
_MOST_AROUND = 40  # keyframes, to bound the cost
_FOUND_OVERLAP, _EXPECTED_OVERLAP = 0.6, 0.1  # least share on old walls: the best of a whole map may fit by chance
_MOST_CONFLICT = 0.07  # share of the walls that both could see, and one saw through
_NEWEST_SHARED = 8  # landmarks; those seen earlier have drifted against the robot
_DRIFT = 0.03  # metres by which two maps differ, for each metre between two landmarks
_GATE = 13.8  # χ² of two dimensions at 99.9%
_VAGUEST_TURN = 0.2  # radians of deviation; landmarks that lie closer together leave the heading open


class _Shared(NamedTuple):
    """The landmarks with ids that two maps hold: from a pose of the new one (N, 2), in the old, and variances (N,)."""

    source: Array
    target: Array
    variances: Array

    @classmethod
    def of(cls, old: GraphMap, new: GraphMap, vertex: int) -> "_Shared":
        ids, old_rows, new_rows = np.intersect1d(old.records["id"], new.records["id"], return_indices=True)
        chosen = np.flatnonzero(ids != NO_ID)
        chosen = chosen[new_rows[chosen].argsort()[-_NEWEST_SHARED:]]
        theirs, ours = old.records[old_rows[chosen]], new.records[new_rows[chosen]]
        source = Pose.of(new.graph.vertices[vertex]).inverse().transform(new.graph.vertices[ours["vertex"], :2])
        variances = (theirs["covariance"] + ours["covariance"]).trace(axis1=1, axis2=2) / 2
        return cls(source, old.graph.vertices[theirs["vertex"], :2], variances)

    def agree(self, pose: Pose, centre: Array) -> Array:
        """Which (N,) coincide if the pose is there in the old map, given that the maps drift apart from a centre."""
        misses, drift = pose.transform(self.source) - self.target, _DRIFT * (self.source - centre)
        return np.asarray((misses**2).sum(axis=1) < _GATE * (self.variances + (drift**2).sum(axis=1)))


def tie_at(old: GraphMap, vertex: int, belief: PoseGaussian) -> Tie:
    """The tie that puts a pose of the new map at a belief in the old one."""
    anchor = old.nearest_pose(belief.mean)
    return Tie(anchor, vertex, belief.seen_from(Pose.of(old.graph.vertices[anchor]).inverse()))


def tie_by_scans(
    old: GraphMap, new: GraphMap, vertex: int, prior: PoseGaussian, usual: float, *, expected: bool
) -> Tie | None:
    """Match the new map's last keyframes to the old map, given a prior for its pose `vertex`.

    The prior is `expected` if it comes from odometry or the user, and not from a search. It is then only rough.
    `usual` is the share of conflicts that people cause here, between scans that follow each other.
    Where places look alike, landmarks with ids have a veto.
    """
    ours = Submap.of(new.graph, new.keyframes[-_RECENT:], Pose.of(new.graph.vertices[vertex]))
    path = prior.mean.transform(ours.poses[:, :2])
    near = np.flatnonzero(np.linalg.norm(old.keyframe_poses[:, None, :2] - path, axis=2).min(axis=1) < _AROUND)
    if not len(near):
        return None
    theirs = Submap.of(old.graph, [old.keyframes[index] for index in near[evenly(len(near), _MOST_AROUND)]])
    points, old_points = ours.lasting_points(), theirs.lasting_points()
    if min(len(points), len(old_points)) < FEWEST_POINTS:
        return None
    shared = _Shared.of(old, new, vertex)
    most_conflict = _MOST_CONFLICT + (2 if expected else 1) * usual
    for start in (prior.mean, correlate(points, theirs.surface.points, prior).pose) if expected else (prior.mean,):
        match = match_lines(points, theirs.surface, prior, start)
        conflict = max(
            _conflict(theirs, match.pose.transform(points)), _conflict(ours, match.pose.inverse().transform(old_points))
        )
        fits = match.overlap >= (_EXPECTED_OVERLAP if expected else _FOUND_OVERLAP) and conflict <= most_conflict
        if fits and 2 * np.sum(shared.agree(match.pose, np.zeros(2))) >= len(shared.source):
            return tie_at(old, vertex, PoseGaussian(match.pose, match.covariance))._replace(expected=expected)
    return None


def _conflict(submap: Submap, points: Array) -> float:
    """Of the points (N, 2) that a submap's scans could see, the share that most of them saw through."""
    through, seen = submap.votes(points)
    return float(np.sum(through > seen) / max(np.sum(through + seen > 0), 1))


def tie_by_ids(old: GraphMap, new: GraphMap, vertex: int) -> Tie | None:
    """Align the landmarks that both maps hold, if most of them, and at least two, agree on one alignment."""
    source, target, variances = shared = _Shared.of(old, new, vertex)

    def agreeing(pair: tuple[int, int]) -> Array:
        rows = list(pair)
        return shared.agree(align_points(source[rows], target[rows]), source[rows].mean(axis=0))

    best = max(map(agreeing, itertools.combinations(range(len(source)), 2)), key=np.sum, default=np.zeros(0, bool))
    if best.sum() < 2 or 2 * best.sum() <= len(source):
        return None
    source, target, weights = source[best], target[best], 1 / variances[best]
    centre = weights @ source / weights.sum()
    spread = weights @ ((source - centre) ** 2).sum(axis=1)
    if math.sqrt(spread) * _VAGUEST_TURN < 1:
        return None
    at_centre = align_points(source, target, weights).compose(Pose(*centre))
    belief = PoseGaussian(at_centre, np.diag([1 / weights.sum(), 1 / weights.sum(), 1 / spread + _DRIFT**2]))
    return tie_at(old, vertex, belief.moved(Pose(*-centre)))
