"""Keeping the graph bounded: which old poses have been replaced by later visits, and the map without them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.perception.matching.laser_odometry import SUBMAP_KEYFRAMES, Keyframe
from probrob_ros.perception.matching.visibility import witness
from probrob_ros.slam.graph.front_end import KeyframeParameters
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.marginalization import marginalize
from probrob_ros.slam.graph.parts import GONE, renumbered
from probrob_ros.slam.graph.pose_graph import PoseGraph

_REPLACEMENTS = 3  # later keyframes near an old one, as two more drives past it leave; one may have met a crowd
_MOST_WITNESSES = 6  # of those, the nearest, to bound the cost
_TESTED_POINTS = 64  # of the old one
_COVERED, _CONFIRMED = 0.85, 0.5  # least shares of those that later scans reach, and that they end at
_RECENT = 50  # poses; sightings that wait to be confirmed still refer to them
_LATER_VISIT = 30  # vertices between two poses at one place, from which the robot had left it meanwhile


class Pruning(NamedTuple):
    """A graph, the same with nothing left on the poses that are replaced, and each vertex's successor or itself."""

    before: PoseGraph
    after: PoseGraph
    successors: Array

    def applied_to(self, state: GraphMap) -> tuple[GraphMap, Array]:
        """A map that has grown from `before`, without the replaced poses; and the new indices of its vertices."""
        graph, rows, every = state.graph, state.rows.copy(), np.arange(len(state.graph.vertices))
        successors = np.concatenate([self.successors, every[len(self.successors) :]])
        added = np.split(graph.newer_than(self.before), np.cumsum([len(block) for block in graph.factors])[:-1])
        later = (block.where(new) for block, new in zip(graph.factors, added, strict=True))
        graph, kept = replace(graph, factors=self.after.factors).plus(*later), successors == every

        moving = ~kept[rows[:, 1].astype(int)]
        old = rows[moving, 1].astype(int)
        rows[moving, 2:] = between(graph.vertices[successors[old]], compose(graph.vertices[old], rows[moving, 2:]))
        rows[moving, 1] = successors[old]
        indices = np.where(kept, kept.cumsum() - 1, GONE)
        return renumbered(replace(state, graph=graph, rows=rows), indices), indices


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
        since: The first vertex that the last pruning did not see.
        breaks: Vertices before which the robot may have been carried. No pose replaces one across such a break.
        spacing: Of keyframes, which says what counts as the same place.
    """
    every = np.arange(len(graph.vertices))
    successors, stretches = every.copy(), np.searchsorted(breaks, every, "right")
    bare = np.setdiff1d(_settled_poses(graph, spacing), [*graph.fixed, *in_use, *(each.vertex for each in old)])
    if len(bare):
        successors[bare] = _succeed_bare_poses(graph, bare, stretches, spacing)
    for vertex, successor in _succeed_keyframes(graph, old, since, stretches, spacing).items():
        successors[vertex] = vertex if vertex in graph.fixed else successor
    return Pruning(graph, marginalize(graph, successors), successors) if (successors != every).any() else None


def _settled_poses(graph: PoseGraph, spacing: KeyframeParameters) -> Array:
    """All but the last few metres of the path, which later sightings still move. As many keyframes are spared."""
    poses = np.flatnonzero(~graph.is_landmark)
    steps = np.abs(between(graph.vertices[poses[:-1]], graph.vertices[poses[1:]]))
    keyframes = np.maximum(np.hypot(*steps.T[:2]) / spacing.keyframe_distance, steps[:, 2] / spacing.keyframe_angle)
    recent = keyframes[::-1].cumsum().searchsorted(SUBMAP_KEYFRAMES)
    return poses[: -max(int(recent), _RECENT)]


def _succeed_bare_poses(graph: PoseGraph, poses: Array, stretches: Array, spacing: KeyframeParameters) -> Array:
    """For poses without scans: the newest in each cell that was visited twice, among those that saw one landmark.

    Poses that share no landmark may be far apart in truth, wherever the graph has them.
    """
    first_seen = np.full(len(graph.vertices), len(graph.vertices))
    for block in graph.factors[1:]:
        np.minimum.at(first_seen, *block.ends.T)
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
    """By vertex, for each keyframe that later ones replace, the nearest of those."""
    from scipy.spatial import cKDTree

    vertices = np.array([keyframe.vertex for keyframe in keyframes], int)
    poses, successors = graph.vertices[vertices], dict[int, int]()
    around = cKDTree(poses[:, :2]).query_ball_point(poses[:, :2], spacing.keyframe_distance) if keyframes else ()
    for index in reversed(range(len(keyframes))):
        own = keyframes[index]
        later = [
            other
            for other in around[index]
            if other >= index + SUBMAP_KEYFRAMES
            and keyframes[other].vertex not in successors
            and stretches[vertices[other]] == stretches[own.vertex]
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
    if not len(points := old.surface.points[evenly(len(old.surface.points), _TESTED_POINTS)]):
        return True
    views = zip(later[:_MOST_WITNESSES], map(Pose.of, offsets), strict=False)
    through, seen = np.any([witness(each.scan, at.inverse().transform(points)) for each, at in views], axis=0)
    return bool(np.mean(through | seen) >= _COVERED and np.mean(seen) >= _CONFIRMED)
