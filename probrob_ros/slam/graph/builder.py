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
        self.restart(graph or PoseGraph())

    def restart(self, graph: PoseGraph) -> None:
        """Go on from another graph."""
        self._graph, self._first_new = graph, graph.next_key
        self._vertices, self._is_landmark, self._factors = list[Pose](), list[bool](), list[Factors]()

    def __len__(self) -> int:
        return len(self._graph.vertices) + len(self._vertices)

    def __getitem__(self, key: int) -> Pose:
        return self._graph.pose(key) if key < self._first_new else self._vertices[key - self._first_new]

    @property
    def next_key(self) -> int:
        return self._first_new + len(self._vertices)

    def add_vertex(self, pose: Pose, *, is_landmark: bool = False) -> int:
        """The new vertex's key, which is above all others."""
        self._vertices.append(pose)
        self._is_landmark.append(is_landmark)
        return self.next_key - 1

    def add(self, factors: Factors) -> None:
        self._factors.append(factors)

    def snapshot(self) -> PoseGraph:
        if self._vertices or self._factors:
            graph = self._graph.plus(*self._factors)
            vertices = np.concatenate([graph.vertices, np.reshape([pose[:] for pose in self._vertices], (-1, 3))])
            is_landmark = np.concatenate([graph.is_landmark, np.array(self._is_landmark, bool)])
            keys = np.concatenate([graph.keys, np.arange(self._first_new, self.next_key)])
            self.restart(replace(graph, vertices=vertices, is_landmark=is_landmark, keys=keys))
        return self._graph

    def adopt(self, snapshot: PoseGraph, revised: PoseGraph, last: int) -> None:
        """Take over the revised vertices, pose factors and range scale. What came since moves with the pose `last`."""
        graph, size = self.snapshot(), len(snapshot.vertices)
        if revised is snapshot:
            return
        later = compose(revised[last], between(graph[last], graph.vertices[size:]))
        later[graph.is_landmark[size:], 2] = 0
        steps = revised.pose_factors.joined(graph.pose_factors.where(slice(len(snapshot.pose_factors), None)))
        if ranges := ranges_of(revised):
            graph = with_range_scale(graph, ranges[1].scale)
        self._graph = replace(graph.with_pose_factors(steps), vertices=np.vstack([revised.vertices, later]))
