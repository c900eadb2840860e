"""Finding and verifying loop closures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly, inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.correlative import WIDEST, correlate, search_window
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, Keyframe
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.submap import Submap
from probrob_ros.slam.graph.uncertainty import chain_covariances

_NEAR = 3.0  # metres within which two keyframes are likely to see the same things
_RECENT, _RECENT_IN_SEARCH = 6, 12  # keyframes that are matched as one
_AROUND, _MOST_SEARCHED = 8, 120  # old keyframes: to each side of one; in one search
_TRIES = 2  # groups of old keyframes: the loosely tied, then the rest
_SLACK = np.diag([0.05**2, 0.05**2, 0.01**2])  # for strain that is not yet optimized away
_ICP_BASIN = (0.6, 0.6, 0.15)  # a search window so small needs no search
_AMBIGUOUS = 0.9  # the runner-up's score over the best
_STANDARDS, _AMPLE = (0.4, 0.1), (0.5, 0.07)  # least share of the points that overlap, most denied
_BIAS = 2.0  # a factor on variances, because the errors along a chain are not quite independent
_GATE = 21.1  # χ² of three dimensions at 99.99%
_DEVIATIONS = 3.0  # of the drift, within which an old keyframe is a candidate
_METRES_A_RADIAN = 0.5  # in choosing the nearest keyframe, which should also face the same way
_VAGUE = np.diag([1 / 3.0**2, 1 / 3.0**2, 1.0])  # information that keeps a corridor's factor invertible


class Closure(NamedTuple):
    """A verified factor, where it puts the newest keyframe in the map, and whether finding it took a search.

    The best of a whole search may fit by chance. It is `narrow` if it fits no better than any match must.
    """

    factor: PoseFactors
    pose: Pose
    searched: bool
    narrow: bool = False


def find_closure(graph: PoseGraph, old: Sequence[Keyframe], recent: Sequence[Keyframe]) -> Closure | None:
    """Tie the last of the recent keyframes to an old one that may be near, preferring those tied to it most loosely."""
    rows = graph.rows([keyframe.vertex for keyframe in old])
    here = graph.pose(recent[-1].vertex)
    dx, dy = graph.vertices[:, 0][rows] - here.x, graph.vertices[:, 1][rows] - here.y
    distances = np.sqrt(dx * dx + dy * dy)
    if distances.min(initial=math.inf) > _NEAR + WIDEST:
        return None
    covariances, lengths = (values.take(rows, axis=0) for values in chain_covariances(graph, recent[-1].vertex))
    covariances = _BIAS * covariances
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    spreads = np.sqrt(np.abs(xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy)) / (distances + 1e-9)
    candidates = np.flatnonzero((distances < _NEAR + np.minimum(_DEVIATIONS * spreads, WIDEST)) & np.isfinite(lengths))
    for _ in range(_TRIES):
        if not len(candidates):
            break
        loose = lengths[candidates] >= lengths[candidates].max() / 2
        group, candidates = candidates[loose], candidates[~loose]
        prior = PoseGaussian(here, covariances[group[distances[group].argmin()]] + _SLACK)
        if closure := _close(graph, old, recent, group, prior):
            return closure
    return None


def _close(
    graph: PoseGraph, old: Sequence[Keyframe], recent: Sequence[Keyframe], group: Array, prior: PoseGaussian
) -> Closure | None:
    """Match the last few keyframes to the submap around one of a group of old ones, and verify the match."""
    searched = bool(np.greater(search_window(prior.covariance), _ICP_BASIN).any())
    new = Submap.of(graph, recent[-_RECENT_IN_SEARCH if searched else -_RECENT :], prior.mean)
    poses = graph[[old[index].vertex for index in group.tolist()]]
    start = _search(new, Submap.of(graph, _around(old, group)), poses, prior) if searched else prior.mean
    if start is None:
        return None

    offsets = start.steps_to(poses)
    nearest = (np.hypot(*offsets.T[:2]) + _METRES_A_RADIAN * np.abs(offsets[:, 2])).argmin()
    submap = Submap.of(graph, _around(old, group[nearest, None]))
    if min(len(new.points), len(submap.points)) < FEWEST_POINTS:
        return None
    match = match_lines(new.points, submap.surface, prior, start)
    if match.overlap < _STANDARDS[0] or match.surprise > _GATE:
        return None
    denied = submap.denies(match.pose.transform(new.points))  # walls where the other side saw free space
    if searched and denied <= _STANDARDS[1]:
        denied = max(denied, new.denies(match.pose.inverse().transform(submap.points)))
    if denied > _STANDARDS[1]:
        return None
    belief = PoseGaussian(match.pose, inverse(match.information + _VAGUE))
    step = belief.seen_from(Pose.of(poses[nearest]).inverse())
    factor = PoseFactors.one(old[group[nearest]].vertex, recent[-1].vertex, step, doubtful=True)
    return Closure(factor, match.pose, searched, match.overlap < _AMPLE[0] or denied > _AMPLE[1])


def _search(new: Submap, old: Submap, path: Array, prior: PoseGaussian) -> Pose | None:
    """The one place near a path (N, 3) where the new submap fits the old; None if several do, as in a corridor."""
    peak = correlate(new.points, old.surface.points, prior, (path[:, :2], _NEAR))
    return peak.pose if peak.runner_up < _AMBIGUOUS * peak.score else None


def _around(keyframes: Sequence[Keyframe], indices: Array) -> list[Keyframe]:
    """Those keyframes and their neighbours in time, thinned out if they are many."""
    near = {other for index in indices.tolist() for other in range(max(index - _AROUND, 0), index + _AROUND + 1)}
    chosen = sorted(index for index in near if index < len(keyframes))
    return [keyframes[chosen[k]] for k in evenly(len(chosen), _MOST_SEARCHED).tolist()]
