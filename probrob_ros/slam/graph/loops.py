"""Finding and verifying loop closures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.correlative import WIDEST, correlate, search_window
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, TIMING, Keyframe, surprise
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.submap import Submap
from probrob_ros.slam.graph.uncertainty import chain_covariances

_NEAR = 3.0  # metres within which two keyframes are likely to see the same things
_RECENT = 12  # keyframes that are matched as one
_AROUND = 8  # old keyframes to each side of one, that it is matched to
_ICP_BASIN = (0.6, 0.6, 0.15)  # a search window so small needs no search
_AMBIGUOUS = 0.9  # the runner-up's score over the best
_LEAST_OVERLAP, _MOST_DENIED = 0.4, 0.1  # shares of the points: on old walls, and where those scans saw free space
DISAGREES = 30.0  # χ² from which an edge is taken for false; a true one gets there once in a million
_DEVIATIONS = 3.0  # of the drift, within which an old keyframe is a candidate
_VAGUE = np.diag([1 / 3.0**2, 1 / 3.0**2, 1.0])  # information that keeps a corridor's factor invertible


class Closure(NamedTuple):
    """A verified factor, where it puts the newest keyframe in the map, and whether finding it took a search."""

    factor: PoseFactors
    pose: Pose
    searched: bool


def find_closure(graph: PoseGraph, old: Sequence[Keyframe], recent: Sequence[Keyframe]) -> Closure | None:
    """Tie the last of the recent keyframes to an old one that may be near, among those tied to it most loosely."""
    rows = graph.rows([keyframe.vertex for keyframe in old])
    here = graph.pose(recent[-1].vertex)
    offsets = graph.vertices[rows, :2] - here[:2]
    distances = np.hypot(*offsets.T)
    if distances.min(initial=math.inf) > _NEAR + WIDEST:
        return None
    covariances, lengths = (values[rows] for values in chain_covariances(graph, recent[-1].vertex))
    spreads = np.sqrt(np.einsum("ni,nij,nj->n", offsets, covariances[:, :2, :2], offsets)) / (distances + 1e-9)
    candidates = np.flatnonzero((distances < _NEAR + np.minimum(_DEVIATIONS * spreads, WIDEST)) & np.isfinite(lengths))
    if not len(candidates):
        return None
    group = candidates[lengths[candidates] >= lengths[candidates].max() / 2]
    return _close(graph, old, recent, group, PoseGaussian(here, covariances[group[distances[group].argmin()]] + TIMING))


def _close(
    graph: PoseGraph, old: Sequence[Keyframe], recent: Sequence[Keyframe], group: Array, prior: PoseGaussian
) -> Closure | None:
    """Match the last few keyframes to the submap around one of a group of old ones, and verify the match."""
    searched = bool(np.greater(search_window(prior.covariance), _ICP_BASIN).any())
    new = Submap.of(graph, recent[-_RECENT:], prior.mean)
    poses = graph[[old[index].vertex for index in group]]
    start = _search(new, Submap.of(graph, _around(old, group)), poses, prior) if searched else prior.mean
    if start is None:
        return None

    nearest = np.hypot(*(poses[:, :2] - start[:2]).T).argmin()
    submap = Submap.of(graph, _around(old, group[nearest, None]))
    if min(len(new.points), len(submap.points)) < FEWEST_POINTS:
        return None
    match = match_lines(new.points, submap.surface, prior, start)
    if match.overlap < _LEAST_OVERLAP or surprise(prior, match.pose) > DISAGREES:
        return None
    denied = submap.denies(match.pose.transform(new.points))  # walls where the other side saw free space
    if searched and denied <= _MOST_DENIED:
        denied = max(denied, new.denies(match.pose.inverse().transform(submap.points)))
    if denied > _MOST_DENIED:
        return None
    belief = PoseGaussian(match.pose, np.linalg.inv(match.information + _VAGUE))
    step = belief.seen_from(Pose.of(poses[nearest]).inverse())
    factor = PoseFactors.one(old[group[nearest]].vertex, recent[-1].vertex, step, doubtful=True)
    return Closure(factor, match.pose, searched)


def _search(new: Submap, old: Submap, path: Array, prior: PoseGaussian) -> Pose | None:
    """The one place near a path (N, 3) where the new submap fits the old; None if several do, as in a corridor."""
    peak = correlate(new.points, old.surface.points, prior, (path[:, :2], _NEAR))
    return peak.pose if peak.runner_up < _AMBIGUOUS * peak.score else None


def _around(keyframes: Sequence[Keyframe], indices: Array) -> list[Keyframe]:
    """Those keyframes and their neighbours in time."""
    chosen = np.unique(np.clip(indices[:, None] + np.arange(-_AROUND, _AROUND + 1), 0, len(keyframes) - 1))
    return [keyframes[index] for index in chosen]
