"""Cutting a map in two where the robot was carried, and joining two maps into one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.pose_graph import PoseGraph

_GONE = -1  # in place of a vertex's new index
_SAME_LANDMARK = 0.5  # metres within which two landmarks without ids are one, at the accuracy of a tie


class Tie(NamedTuple):
    """Where the pose `second` of one map lies in the frame of the pose `first` of another.

    It is `expected` if the robot turned out to be where odometry, or its user, said.
    """

    first: int
    second: int
    step: PoseGaussian
    expected: bool = False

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
    before, after = np.where(every < vertex, every, _GONE), np.where(every >= first, every - first, _GONE)
    return _renumbered(state, before), _renumbered(state, after)


def with_track(state: GraphMap, track: Array) -> GraphMap:
    """With rows for a track (N, 4) in the map's frame, which hang on its first pose."""
    rows = np.column_stack([track[:, 0], np.zeros(len(track)), between(state.graph.vertices[0], track[:, 1:])])
    return replace(state, rows=np.vstack([rows, state.rows]))


def join(senior: GraphMap, junior: GraphMap, tie: Tie) -> tuple[GraphMap, Array]:
    """One map in the senior's frame, with each landmark once; and the new indices of the junior's vertices."""
    there = Pose.of(senior.graph.vertices[tie.first]).compose(tie.step.mean)
    vertices = compose(there, between(junior.graph.vertices[tie.second], junior.graph.vertices))
    vertices[junior.graph.is_landmark, 2] = 0

    twins, records = _twins(senior, junior.records["id"], vertices[junior.records["vertex"], :2]), senior.records.copy()
    doubles, new = junior.records[twins != _GONE], np.ones(len(vertices), bool)
    new[doubles["vertex"]] = False
    indices = len(senior.graph.vertices) + new.cumsum() - 1
    indices[doubles["vertex"]] = records["vertex"][twins[twins != _GONE]]
    np.add.at(records["sightings"], twins[twins != _GONE], doubles["sightings"])

    added = _renumbered(junior, indices)
    graph = replace(
        senior.graph.plus(
            *added.graph.factors, PoseFactors.one(tie.first, indices[tie.second], tie.step, doubtful=False)
        ),
        vertices=np.vstack([senior.graph.vertices, vertices[new]]),
        is_landmark=np.concatenate([senior.graph.is_landmark, junior.graph.is_landmark[new]]),
    )
    rows = np.vstack([senior.rows, added.rows])
    records = np.concatenate([records, added.records[twins == _GONE]])
    keyframes = senior.keyframes + added.keyframes
    return GraphMap(graph, keyframes, records, rows[rows[:, 0].argsort(kind="stable")]), indices


def _twins(state: GraphMap, ids: Array, positions: Array) -> Array:
    """For each of some landmarks, the row of the same one in a map's records."""
    if not len(state.records):
        return np.full(len(ids), _GONE)
    distances = np.linalg.norm(positions[:, None] - state.graph.vertices[state.records["vertex"], :2], axis=2)
    same = (ids[:, None] == state.records["id"]) & ((ids[:, None] != NO_ID) | (distances < _SAME_LANDMARK))
    return np.where(same.any(axis=1), np.where(same, distances, np.inf).argmin(axis=1), _GONE)


def _renumbered(state: GraphMap, indices: Array) -> GraphMap:
    """With new indices for the vertices, and without whatever touches one that is gone."""
    graph, kept = state.graph, indices != _GONE
    blocks = [block.where(kept[block.ends].all(axis=1)) for block in graph.factors]
    factors = tuple(replace(block, ends=indices[block.ends]) for block in blocks)  # type: ignore[type-var]
    keyframes = tuple(each._replace(vertex=int(indices[each.vertex])) for each in state.keyframes if kept[each.vertex])
    records, rows = state.records[kept[state.records["vertex"]]], state.rows[kept[state.rows[:, 1].astype(int)]]
    records["vertex"], rows[:, 1] = indices[records["vertex"]], indices[rows[:, 1].astype(int)]
    return GraphMap(PoseGraph(graph.vertices[kept], graph.is_landmark[kept], factors), keyframes, records, rows)
