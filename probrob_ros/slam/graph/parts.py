"""Cutting a map in two where the robot was carried, and joining two maps into one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.slam.graph.back_end import renumbered_block
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.pose_graph import PoseGraph

GONE = -1  # in place of a vertex's new index
_AS_MAPPED = np.diag([0.3**2, 0.3**2, 0.05**2])  # m², rad²: of two poses in a map, with no factor left to tell
_SAME_PLACE = 1.0  # metres; a scan is farther than that from the keyframe of its time only if others were replaced
_SAME_LANDMARK = 0.5  # metres within which two landmarks without ids are one, at the accuracy of a tie


class Tie(NamedTuple):
    """Where the pose `second` of one map lies in the frame of the pose `first` of another.

    It is `expected` if the robot turned out to be where odometry, or its user, said.
    """

    first: int
    second: int
    step: PoseGaussian
    expected: bool = False

    def pose_in(self, state: GraphMap) -> Pose:
        """Where it puts `second`, in the map that has `first`."""
        return Pose.of(state.graph.vertices[self.first]).compose(self.step.mean)

    def reversed(self) -> "Tie":
        back = self.step.mean.inverse()
        return Tie(self.second, self.first, PoseGaussian(Pose(), self.step.seen_from(back).covariance).moved(back))


def cut(state: GraphMap, vertex: int, time: float) -> tuple[GraphMap, GraphMap]:
    """The map before a vertex and a time, and the one from the next pose on. Edges between the two are dropped."""
    graph, rows, every = state.graph, state.rows.copy(), np.arange(len(state.graph.vertices))
    first = vertex + int(graph.is_landmark[vertex:].argmin())
    early = (rows[:, 0] >= time) & (rows[:, 1] < first)  # taken after the carry, but hung on a pose from before it
    rows[early, 1], rows[early, 2:] = first, between(graph.vertices[first], state.track()[early, 1:])
    state = replace(state, rows=rows)
    before, after = np.where(every < vertex, every, GONE), np.where(every >= first, every - first, GONE)
    return _in_one_piece(renumbered(state, before)), _in_one_piece(renumbered(state, after))


def _in_one_piece(state: GraphMap) -> GraphMap:
    """Where poses have been replaced, a cut may part more than the path. Tie each piece to the pose before it."""
    from scipy.sparse.csgraph import connected_components

    graph, steps, poses = state.graph, state.graph.pose_factors, np.flatnonzero(~state.graph.is_landmark)
    labels = connected_components(replace(graph, factors=(steps.where(~steps.doubtful),)).adjacency(), directed=False)[
        1
    ]
    for row in np.sort(np.unique(labels[poses], return_index=True)[1])[1:].tolist():
        first, second = poses[row - 1 : row + 1].tolist()
        step = PoseGaussian(between(*graph.vertices[[first, second]]), _AS_MAPPED)
        graph = graph.plus(PoseFactors.one(first, second, step, doubtful=False))
    return replace(state, graph=graph)


def with_track(state: GraphMap, track: Array) -> GraphMap:
    """With rows for a track (N, 4) in the map's frame, which hang on its first pose."""
    rows = np.column_stack([track[:, 0], np.zeros(len(track)), between(state.graph.vertices[0], track[:, 1:])])
    return replace(state, rows=np.vstack([rows, state.rows]))


def rows_for(state: GraphMap, track: Array) -> Array:
    """The rows (N, 5) of a track (N, 4) that was saved with a map.

    Each hangs on the keyframe that was taken at about its time and place, or else on the nearest pose.
    """
    from scipy.spatial import cKDTree

    graph, poses = state.graph, np.flatnonzero(~state.graph.is_landmark)
    vertices = poses[cKDTree(graph.vertices[poses, :2]).query(track[:, 1:3])[1]]
    if state.keyframes:
        then = cKDTree([[keyframe.scan.time] for keyframe in state.keyframes]).query(track[:, :1])[1]
        own = np.array([keyframe.vertex for keyframe in state.keyframes])[then]
        vertices = np.where(np.hypot(*(graph.vertices[own, :2] - track[:, 1:3]).T) < _SAME_PLACE, own, vertices)
    return np.column_stack([track[:, 0], vertices, between(graph.vertices[vertices], track[:, 1:])])


def join(senior: GraphMap, junior: GraphMap, tie: Tie) -> tuple[GraphMap, Array]:
    """One map in the senior's frame, with each landmark once; and the new indices of the junior's vertices."""
    vertices = compose(tie.pose_in(senior), between(junior.graph.vertices[tie.second], junior.graph.vertices))
    vertices[junior.graph.is_landmark, 2] = 0
    size = len(senior.graph.vertices)
    added = renumbered(junior, size + np.arange(len(vertices)))
    graph = replace(
        senior.graph.plus(
            *added.graph.factors, PoseFactors.one(tie.first, size + tie.second, tie.step, doubtful=False)
        ),
        vertices=np.vstack([senior.graph.vertices, vertices]),
        is_landmark=np.concatenate([senior.graph.is_landmark, junior.graph.is_landmark]),
    )
    rows, records = np.vstack([senior.rows, added.rows]), np.concatenate([senior.records, added.records])
    both = GraphMap(graph, senior.keyframes + added.keyframes, records, rows[rows[:, 0].argsort(kind="stable")])
    state, indices = without_doubles(both, size)
    return state, indices[size:]


def without_doubles(state: GraphMap, first: int) -> tuple[GraphMap, Array]:
    """With each landmark from the vertex `first` on made one with its twin before that; and the new indices."""
    graph, later = state.graph, state.records["vertex"] >= first
    records, others = state.records[~later], state.records[later]
    twins = _twins(replace(state, records=records), others["id"], graph.vertices[others["vertex"], :2])
    doubles, single, twins = others[twins != GONE], others[twins == GONE], twins[twins != GONE]
    np.add.at(records["sightings"], twins, doubles["sightings"])
    kept = ~np.isin(np.arange(len(graph.vertices)), doubles["vertex"])
    indices = kept.cumsum() - 1
    indices[doubles["vertex"]] = records["vertex"][twins]
    state = renumbered(replace(state, records=np.concatenate([records, single])), indices)
    graph = replace(state.graph, vertices=graph.vertices[kept], is_landmark=graph.is_landmark[kept])
    return replace(state, graph=graph), indices


def _twins(state: GraphMap, ids: Array, positions: Array) -> Array:
    """For each of some landmarks, the row of the same one in a map's records."""
    if not len(state.records):
        return np.full(len(ids), GONE)
    distances = np.linalg.norm(positions[:, None] - state.graph.vertices[state.records["vertex"], :2], axis=2)
    same = (ids[:, None] == state.records["id"]) & ((ids[:, None] != NO_ID) | (distances < _SAME_LANDMARK))
    return np.where(same.any(axis=1), np.where(same, distances, np.inf).argmin(axis=1), GONE)


def renumbered(state: GraphMap, indices: Array) -> GraphMap:
    """With new indices for the vertices, and without whatever touches one that is gone."""
    graph, kept = state.graph, indices != GONE
    factors = tuple(renumbered_block(block, indices) for block in graph.factors)
    keyframes = tuple(each._replace(vertex=int(indices[each.vertex])) for each in state.keyframes if kept[each.vertex])
    records, rows = state.records[kept[state.records["vertex"]]], state.rows[kept[state.rows[:, 1].astype(int)]]
    records["vertex"], rows[:, 1] = indices[records["vertex"]], indices[rows[:, 1].astype(int)]
    return GraphMap(PoseGraph(graph.vertices[kept], graph.is_landmark[kept], factors), keyframes, records, rows)
