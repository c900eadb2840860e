"""A graph that grows while an earlier snapshot of it is being optimized."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.slam.graph.factors import Factors
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.scale import ranges_of, with_range_scale


class GraphBuilder:
    """Additions take constant time; they are gathered into arrays only when a snapshot is asked for."""

    def __init__(self, graph: PoseGraph | None = None) -> None:
        self._graph = graph or PoseGraph()
        self._vertices: list[Pose] = []
        self._is_landmark: list[bool] = []
        self._factors: list[Factors] = []

    def __len__(self) -> int:
        return len(self._graph.vertices) + len(self._vertices)

    def __getitem__(self, vertex: int) -> Pose:
        gathered = len(self._graph.vertices)
        return Pose.of(self._graph.vertices[vertex]) if vertex < gathered else self._vertices[vertex - gathered]

    def add_vertex(self, pose: Pose, *, is_landmark: bool = False) -> int:
        self._vertices.append(pose)
        self._is_landmark.append(is_landmark)
        return len(self) - 1

    def add(self, factors: Factors) -> None:
        self._factors.append(factors)

    def snapshot(self) -> PoseGraph:
        if self._vertices or self._factors:
            vertices = np.vstack([self._graph.vertices, *self._vertices])
            is_landmark = np.concatenate([self._graph.is_landmark, np.array(self._is_landmark, bool)])
            self._graph = replace(self._graph.plus(*self._factors), vertices=vertices, is_landmark=is_landmark)
            self._vertices, self._is_landmark, self._factors = [], [], []
        return self._graph

    def adopt(self, snapshot: PoseGraph, revised: PoseGraph, last: int) -> None:
        """Take over the revised vertices, pose factors and range scale. What came since moves with the pose `last`."""
        graph, size = self.snapshot(), len(snapshot.vertices)
        later = compose(revised.vertices[last], between(graph.vertices[last], graph.vertices[size:]))
        later[graph.is_landmark[size:], 2] = 0
        steps = revised.pose_factors.joined(graph.pose_factors.where(slice(len(snapshot.pose_factors), None)))
        if ranges := ranges_of(revised):
            graph = with_range_scale(graph, ranges[1].scale)
        self._graph = replace(graph.with_pose_factors(steps), vertices=np.vstack([revised.vertices, later]))
