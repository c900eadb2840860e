"""Taking poses out of a graph while keeping what their factors said, in as few factors as there were or fewer.

Marginalizing a pose ties all its neighbours to each other. Of those ties only the Chow-Liu tree is kept, which is the
tree that loses least (Kretzschmar and Stachniss, 2012). A tree would lose most of what a pose knew of its landmarks,
so its sightings go to the pose that succeeds it, and those of one landmark are fused.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.se2 import between, compose
from probrob_ros.slam.graph.back_end import KERNEL
from probrob_ros.slam.graph.factors import Factors, FixFactors, LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.partial import is_bearings
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS

_VAGUE = 1e-2  # information, per m² or rad², that keeps a factor invertible where its sightings say nothing


def marginalize(graph: PoseGraph, successors: Array) -> PoseGraph:
    """The solved graph without the poses for which `successors` (V,) gives the row of another."""
    keys, graph = graph.keys, graph.numbered()
    leaving, sightings = successors != graph.keys, graph.sightings
    steps = graph.pose_factors.joined(_ties(graph, sightings, successors))
    near = np.zeros(len(leaving), bool)
    near[steps.ends[leaving[steps.ends].any(axis=1)]] = True
    involved = near[steps.ends[:, 0]] & near[steps.ends[:, 1]]
    network = _Network(graph.vertices, steps.where(involved))
    for vertex in np.flatnonzero(leaving).tolist():
        network.eliminate(vertex)
    steps = steps.where(~involved).joined(network.factors())
    fixes = [_fixed_from(b, graph.vertices, successors) for b in graph.factors if isinstance(b, FixFactors)]
    factors = (steps, *(_handed_over(block, graph.vertices, successors) for block in sightings), *fixes)
    return replace(graph, factors=factors).rekeyed(keys).only(~leaving)


class _Edge(NamedTuple):
    """How far a factor would move its second pose against its first (3,), and the covariance of that (3, 3)."""

    shift: Array
    covariance: Array

    def fused(self, other: "_Edge | None") -> "_Edge":
        if other is None:
            return self
        gain = np.linalg.solve(self.covariance + other.covariance, self.covariance).T
        return _Edge(self.shift + gain @ (other.shift - self.shift), gain @ other.covariance)


class _Network:
    """Pose factors, linearized in small rigid motions of the map frame, in which a chain of them simply adds up."""

    def __init__(self, vertices: Array, steps: PoseFactors) -> None:
        self._vertices, self._given = vertices, steps
        self._edges: defaultdict[int, dict[int, _Edge]] = defaultdict(dict)
        self._changed: set[tuple[int, int]] = set()
        inverses = np.linalg.inv(self._jacobians(steps))
        shifts = -np.einsum("nij,nj->ni", inverses, steps.errors(vertices))
        covariances = carry(inverses, np.linalg.inv(_weighted(steps, vertices)))
        for (first, second), edge in zip(steps.ends.tolist(), map(_Edge, shifts, covariances), strict=True):
            self._set(first, second, edge.fused(self._edges[first].get(second)))

    def eliminate(self, vertex: int) -> None:
        """Put the maximum spanning tree of its neighbours' ties, by their information, in place of a pose's edges."""
        star = self._edges.pop(vertex)
        for neighbour in star:
            del self._edges[neighbour][vertex]
        ties = {
            (a, b): _Edge(star[b].shift - star[a].shift, star[a].covariance + star[b].covariance).fused(
                self._edges[a].get(b)
            )
            for a, b in itertools.combinations(sorted(star), 2)
        }
        pairs, tree_of = list(ties), {neighbour: neighbour for neighbour in star}
        for index in np.linalg.det([tie.covariance for tie in ties.values()]).argsort() if len(star) > 2 else [0]:
            if pairs and (kept := tree_of[pairs[index][0]]) != (joined := tree_of[pairs[index][1]]):
                tree_of = {neighbour: kept if tree == joined else tree for neighbour, tree in tree_of.items()}
                self._set(*pairs[index], ties[pairs[index]])
                self._changed.add(pairs[index])

    def factors(self) -> PoseFactors:
        """Those that were given and are unchanged, and then the new ones."""
        pairs = sorted(pair for pair in self._changed if pair[1] in self._edges[pair[0]])
        same = [(a, b) not in self._changed and b in self._edges[a] for a, b in np.sort(self._given.ends).tolist()]
        edges, ends = [self._edges[a][b] for a, b in pairs], np.array(pairs, int).reshape(-1, 2)
        met = _as_they_stand(self._vertices, ends, np.zeros((len(ends), 3, 3)))
        jacobians = self._jacobians(met)
        errors = -np.einsum("nij,nj->ni", jacobians, np.reshape([edge.shift for edge in edges], (-1, 3)))
        information = np.linalg.inv(carry(jacobians, np.reshape([edge.covariance for edge in edges], (-1, 3, 3))))
        new = replace(met, steps=compose(met.steps, between(errors, np.zeros(3))), information=_symmetric(information))
        return self._given.where(np.array(same, bool)).joined(new)

    def _set(self, first: int, second: int, edge: _Edge) -> None:
        self._edges[first][second], self._edges[second][first] = edge, _Edge(-edge.shift, edge.covariance)

    def _jacobians(self, steps: PoseFactors) -> Array:
        """Of the errors (E, 3, 3), by a motion of the second pose that turns it about vertex 0."""
        jacobians, arms = steps.jacobians(self._vertices)[:, 1], self._vertices[steps.ends[:, 1]] - self._vertices[0]
        jacobians[..., 2] += jacobians[..., 1] * arms[:, :1] - jacobians[..., 0] * arms[:, 1:2]
        return jacobians


def _ties(graph: PoseGraph, sightings: list[LandmarkFactors], successors: Array) -> PoseFactors:
    """From the middle of each run of poses with one successor, to that, as sure as the run's sightings place it.

    Through these, what odometry measured on the earlier visit comes to hold between the successors.
    """
    poses = np.flatnonzero(~graph.is_landmark)
    heirs = np.where(successors[poses] == poses, -1, successors[poses])
    starts = np.flatnonzero(np.diff(heirs, prepend=-2))
    middles, information = poses[(starts + np.append(starts[1:], len(poses))) // 2], np.zeros((len(starts), 3, 3))
    for block in (each.where(successors[each.ends[:, 0]] != each.ends[:, 0]) for each in sightings):
        runs = poses[starts].searchsorted(block.ends[:, 0], "right") - 1
        by_pose = _seen_from(block, graph.vertices, successors).jacobians(graph.vertices)[:, 0]
        np.add.at(information, runs, carry(by_pose.swapaxes(1, 2), _weighted(block, graph.vertices)))
    sighted = np.asarray(information.any(axis=(1, 2)))
    ties = _as_they_stand(graph.vertices, np.column_stack([middles, successors[middles]]), information).where(sighted)
    turns = ties.jacobians(graph.vertices)[:, 1]
    return replace(ties, information=carry(turns, ties.information) + _VAGUE * np.eye(3))


def _handed_over(block: LandmarkFactors, vertices: Array, successors: Array) -> LandmarkFactors:
    """With one sighting from each successor to each landmark that it, or a pose that it succeeds, has seen."""
    moving = successors[block.ends[:, 0]] != block.ends[:, 0]
    keys = successors[block.ends[:, 0]] * len(vertices) + block.ends[:, 1]
    if not (affected := np.isin(keys, keys[moving])).any():
        return block
    moved = _seen_from(block.where(affected), vertices, successors)
    _, rows, groups = np.unique(keys[affected], return_index=True, return_inverse=True)
    by_landmark, weighted = moved.jacobians(vertices)[:, 1, :, :2], _weighted(moved, vertices)
    hessians, gradients = np.zeros((len(rows), 2, 2)), np.zeros((len(rows), 2))
    np.add.at(hessians, groups, carry(by_landmark.swapaxes(1, 2), weighted))
    np.add.at(gradients, groups, np.einsum("nia,nij,nj->na", by_landmark, weighted, moved.errors(vertices)))

    fused, to_reading = moved.where(rows), np.linalg.pinv(by_landmark[rows]).swapaxes(1, 2)
    information = _symmetric(carry(to_reading, hessians)) + _VAGUE**3 * np.eye(block.readings.shape[1])
    pulls = to_reading @ gradients[..., None]
    if is_bearings(block):  # they stay bearings: their ranges are nominal, and parallax within one place is slight
        information, pulls = information * np.diag([0, 1]) + fused.information * np.diag([1, 0]), pulls * [[0], [1]]
    errors = np.linalg.solve(information, pulls)[..., 0]
    fused = replace(fused, readings=fused.readings + fused.errors(vertices) - errors, information=information)
    return block.where(~affected).joined(fused)


def _seen_from(block: LandmarkFactors, vertices: Array, successors: Array) -> LandmarkFactors:
    """The same measurements, with the sensor mounted on the successors of their poses."""
    poses = block.ends[:, 0]
    mounts = between(vertices[successors[poses]], compose(vertices[poses], block.mounts))
    return replace(block, ends=np.column_stack([successors[poses], block.ends[:, 1:]]), mounts=mounts)


def _fixed_from(block: FixFactors, vertices: Array, successors: Array) -> FixFactors:
    """The same fixes, with the antenna mounted on the successors of their poses."""
    antennas = np.pad(block.antennas(vertices), ((0, 0), (0, 0), (0, 1)))
    return replace(
        block, ends=successors[block.ends], arms=between(vertices[successors[block.ends]], antennas)[..., :2]
    )


def _as_they_stand(vertices: Array, ends: Array, information: Array) -> PoseFactors:
    return PoseFactors(ends, between(*vertices[ends.T]), information, np.zeros(len(ends), bool))


def _weighted(block: Factors, vertices: Array) -> Array:
    """The information (E, D, D) that the optimizer grants each factor, so that what it discounts stays discounted."""
    weights = np.where(block.doubtful, KERNELS[KERNEL](block.chi2(vertices))[1], 1.0)
    return np.asarray(block.information * weights[:, None, None])


def _symmetric(matrices: Array) -> Array:
    return np.asarray((matrices + matrices.swapaxes(1, 2)) / 2)
