"""Keeping the graph bounded: which old poses have been replaced by later visits, and the map without them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.perception.matching.laser_odometry import SUBMAP_KEYFRAMES, Keyframe
from probrob_ros.perception.matching.visibility import witness
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.marginalization import marginalize
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.settings import KeyframeParameters

_REPLACEMENTS = 3  # later keyframes near an old one, as two more drives past it leave; one may have met a crowd
_COVERED = 0.85  # least share of its points that later scans must reach
_LATER_VISIT = 30  # vertices between two poses at one place, from which the robot had left it meanwhile


class Pruning(NamedTuple):
    """A graph, the same without the poses that are replaced, and the key of the successor of each of those."""

    before: PoseGraph
    after: PoseGraph
    successors: dict[int, int]

    def applied_to(self, state: GraphMap) -> GraphMap:
        """A map that has grown from `before`, without the replaced poses."""
        graph, waypoints, gone = state.graph, state.waypoints.copy(), list(self.successors)
        added = np.split(graph.newer_than(self.before), np.cumsum([len(block) for block in graph.factors])[:-1])
        later = (block.where(new) for block, new in zip(graph.factors, added, strict=True))
        graph = replace(graph, factors=self.after.factors).plus(*later)

        moving = np.isin(waypoints[:, 1], gone)
        heirs = [self.successors[key] for key in waypoints[moving, 1].astype(int).tolist()]
        waypoints[moving, 2:] = between(graph[heirs], compose(graph[waypoints[moving, 1]], waypoints[moving, 2:]))
        waypoints[moving, 1] = heirs
        return replace(state, graph=graph, waypoints=waypoints).only(~np.isin(graph.keys, gone))


def prune(
    graph: PoseGraph,
    old: Sequence[Keyframe],
    in_use: Sequence[int],
    since: int,
    breaks: Sequence[int],
    spacing: KeyframeParameters,
) -> Pruning | None:
    """Replace what can be, in a graph that has just been optimized.

    Args:
        graph: The graph.
        old: The keyframes that may replace others, or be replaced.
        in_use: Poses that must stay.
        since: The first key that the last pruning did not see.
        breaks: Keys before which the robot may have been carried. No pose replaces one across such a break.
        spacing: Of keyframes, which says what counts as the same place.
    """
    successors, stretches = np.arange(len(graph.keys)), np.searchsorted(breaks, graph.keys, "right")
    spared = graph.rows([*graph.fixed, *in_use, *(each.vertex for each in old)])
    if len(bare := np.setdiff1d(_settled_poses(graph, spacing), spared)):
        successors[bare] = _succeed_bare_poses(graph, bare, stretches, spacing)
    for key, successor in _succeed_keyframes(graph, old, since, stretches, spacing).items():
        successors[graph.rows(key)] = graph.rows(key if key in graph.fixed else successor)
    pairs = zip(graph.keys.tolist(), graph.keys[successors].tolist(), strict=True)
    heirs = {key: heir for key, heir in pairs if key != heir}
    return Pruning(graph, marginalize(graph, successors), heirs) if heirs else None


def _settled_poses(graph: PoseGraph, spacing: KeyframeParameters) -> Array:
    """The rows of all but the last few metres of the path, which later sightings still move."""
    poses = np.flatnonzero(~graph.is_landmark)
    steps = np.abs(between(graph.vertices[poses[:-1]], graph.vertices[poses[1:]]))
    keyframes = np.maximum(np.hypot(*steps.T[:2]) / spacing.keyframe_distance, steps[:, 2] / spacing.keyframe_angle)
    recent = keyframes[::-1].cumsum().searchsorted(SUBMAP_KEYFRAMES)
    return poses[: -int(recent) - 1]


def _succeed_bare_poses(graph: PoseGraph, poses: Array, stretches: Array, spacing: KeyframeParameters) -> Array:
    """For poses without scans: the newest in each cell that was visited twice, among those that saw one landmark.

    Poses that share no landmark may be far apart in truth, wherever the graph has them.
    """
    first_seen = np.full(len(graph.vertices), len(graph.vertices))
    for block in graph.sightings:
        np.minimum.at(first_seen, *graph.rows(block.ends).T)
    reach = np.array([spacing.keyframe_distance, spacing.keyframe_distance, spacing.keyframe_angle])
    cells = graph.vertices[poses] // reach
    keys = np.column_stack([cells.astype(int), first_seen[poses], stretches[poses]])
    order = np.lexsort(keys.T)
    starts = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    groups, ordered = starts.cumsum() - 1, poses[order]
    revisited = np.bincount(groups[1:], ~starts[1:] & (np.diff(ordered) > _LATER_VISIT), groups[-1] + 1) > 0
    newest = ordered[np.append(starts[1:], True)]
    return np.asarray(np.where(revisited[groups], newest[groups], ordered)[order.argsort()])


def _succeed_keyframes(
    graph: PoseGraph, keyframes: Sequence[Keyframe], since: int, stretches: Array, spacing: KeyframeParameters
) -> dict[int, int]:
    """By key, for each keyframe that later ones replace, the nearest of those."""
    from scipy.spatial import cKDTree

    vertices = np.array([keyframe.vertex for keyframe in keyframes], int)
    poses, stretches, successors = graph[vertices], stretches[graph.rows(vertices)], dict[int, int]()
    around = cKDTree(poses[:, :2]).query_ball_point(poses[:, :2], spacing.keyframe_distance) if keyframes else ()
    for index in reversed(range(len(keyframes))):
        own = keyframes[index]
        later = [
            other
            for other in around[index]
            if other >= index + SUBMAP_KEYFRAMES
            and keyframes[other].vertex not in successors
            and stretches[other] == stretches[index]
            and own.scan.sensor in ("", keyframes[other].scan.sensor)  # a saved map does not say
        ]
        if len(later) >= _REPLACEMENTS and vertices[later].max() >= since:
            offsets = between(poses[index], poses[later])
            nearest = np.hypot(*offsets.T[:2]).argsort()
            if _is_replaced(own, [keyframes[later[row]] for row in nearest], offsets[nearest], spacing):
                successors[own.vertex] = keyframes[later[nearest[0]]].vertex
    return successors


def _is_replaced(old: Keyframe, later: Sequence[Keyframe], offsets: Array, spacing: KeyframeParameters) -> bool:
    """Whether keyframes at offsets (N, 3) from an old one saw what it saw, or stood where it stood and so could have.

    The first spares a view that no other has, as through a door. The second bounds the graph where the world changes.
    """
    in_its_place = np.hypot(*offsets.T[:2]) < spacing.keyframe_distance / 2
    if np.count_nonzero(in_its_place & (np.abs(offsets[:, 2]) < spacing.keyframe_angle)) >= _REPLACEMENTS:
        return True
    if not len(points := old.surface.points):
        return True
    views = zip(later, map(Pose.of, offsets), strict=True)
    reached = np.any([witness(each.scan, points, seen_from=at.inverse()) for each, at in views], axis=(0, 1))
    return bool(reached.mean() >= _COVERED)
