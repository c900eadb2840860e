"""A graph that grows while an earlier snapshot of it is being optimized."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.slam.graph.pose_graph import Links, PoseGraph, Sights

Edges = TypeVar("Edges", Links, Sights)


def link(first: int, second: int, step: PoseGaussian, *, doubtful: bool) -> Links:
    """One link, from the belief about the second pose in the frame of the first."""
    covariance = step.seen_from(step.mean.inverse()).covariance
    return Links(np.array([(first, second)]), np.array([step.mean]), np.linalg.inv([covariance]), np.array([doubtful]))


def joined(first: Edges, *others: Edges) -> Edges:
    """The edges of all, in order."""
    return type(first)(*map(np.concatenate, zip(first, *others, strict=True))) if others else first


class GraphBuilder:
    """Additions take constant time; they are gathered into arrays only when a snapshot is asked for."""

    def __init__(self, graph: PoseGraph | None = None) -> None:
        self._graph = graph or PoseGraph()
        self._vertices: list[Pose] = []
        self._is_landmark: list[bool] = []
        self._links: list[Links] = []
        self._sights: list[Sights] = []

    def __len__(self) -> int:
        return len(self._graph.vertices) + len(self._vertices)

    def __getitem__(self, vertex: int) -> Pose:
        gathered = len(self._graph.vertices)
        return Pose.of(self._graph.vertices[vertex]) if vertex < gathered else self._vertices[vertex - gathered]

    def add_vertex(self, pose: Pose, *, is_landmark: bool = False) -> int:
        self._vertices.append(pose)
        self._is_landmark.append(is_landmark)
        return len(self) - 1

    def add_links(self, links: Links) -> None:
        self._links.append(links)

    def add_sights(self, sights: Sights) -> None:
        self._sights.append(sights)

    def snapshot(self) -> PoseGraph:
        graph, added = self._graph, (self._vertices, self._is_landmark, self._links, self._sights)
        if any(added):
            self._graph = PoseGraph(
                np.vstack([graph.vertices, *self._vertices]),
                np.concatenate([graph.is_landmark, np.array(self._is_landmark, bool)]),
                joined(graph.links, *self._links),
                joined(graph.sights, *self._sights),
            )
            self._vertices, self._is_landmark, self._links, self._sights = [], [], [], []
        return self._graph

    def adopt(self, snapshot: PoseGraph, revised: PoseGraph) -> None:
        """Take over a snapshot's revised vertices and links. What was added since moves along with its last pose."""
        graph, size = self.snapshot(), len(snapshot.vertices)
        last = np.flatnonzero(~snapshot.is_landmark)[-1]
        later = compose(revised.vertices[last], between(graph.vertices[last], graph.vertices[size:]))
        later[graph.is_landmark[size:], 2] = 0
        links = joined(revised.links, graph.links.where(slice(len(snapshot.links.ends), None)))
        self._graph = replace(graph, vertices=np.vstack([revised.vertices, later]), links=links)
