"""The pose graph of the closed local maps (after Estrada, Neira and Tardós, 2005), and the one map that they make."""

from __future__ import annotations

import copy
from collections.abc import Iterable

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose
from probrob_ros.slam.landmark.local_maps.alignment import align, find_overlap, twins
from probrob_ros.slam.landmark.local_maps.copies import Copies
from probrob_ros.slam.landmark.local_maps.local_map import (
    BENDS,
    SAMPLES,
    Closed,
    LocalMap,
    SampledPose,
    covariance_of,
    local_maps,
)
from probrob_ros.slam.landmark.local_maps.network import Network
from probrob_ros.slam.landmark.stored_map import StoredMap

_ORIGIN = 0  # the vertex of the map frame, which has no local map
_MOST_COMPARED = 6  # older local maps for each new one; a place has about four around it
_TILE_EDGES = 3  # from each tile of a large Gaussian to the nearest others
_REACH = 3.0  # deviations within which two local maps may overlap
_LOOSER = 4.0  # factor on a prior's variance: real errors persist, so a filter is surer than it should be
_FEWEST_AGAINST = 3  # landmarks with ids that must agree with each other, to overrule odometry
_DISBELIEF = 1e-8  # factor on the information of an edge that they overrule


class MapGraph:
    """A vertex for each local map; an edge where one follows another, and where two share landmarks.

    A graph never changes, so that threads can share it: `plus` makes another.

    Attributes:
        network: The vertices and edges.
        copies: The landmarks of all local maps.
        overruled: How often ids showed the robot to be where odometry could not have taken it.
    """

    def __init__(self) -> None:
        origin = SampledPose(Pose(), np.zeros((3, SAMPLES)))
        self.network = Network().with_frames([origin], [np.zeros((BENDS, SAMPLES))])
        self.copies, self.overruled = Copies(), 0
        self._maps: dict[int, LocalMap] = {}
        self._last: tuple[int, ...] = ()  # for each Gaussian that was added, the vertex that holds its end pose
        self._radii, self._robot = np.zeros(1), _ORIGIN  # the latter holds the robot's latest pose

    def __len__(self) -> int:
        """How many Gaussians were added."""
        return len(self._last)

    def plus(self, added: Iterable[Closed]) -> MapGraph:
        """With more local maps."""
        graph = copy.copy(self)
        graph._maps = dict(self._maps)
        for closed in added:
            maps = local_maps(closed, rng := np.random.default_rng(len(graph)))
            if closed.placement is None:
                graph._follow(maps[0][0])
            else:
                graph._place(closed.placement, maps, rng)
            graph._last += (len(graph._maps),)
            graph._robot = len(graph._maps) if closed.holds_robot else graph._robot
        return graph

    # What it knows

    @property
    def end(self) -> PoseGaussian:
        """Where the robot was when the last local map was closed."""
        station = self._maps[self._robot].end
        return self.network.frame(self._robot).compose(SampledPose(station.pose, station.errors)).belief

    def placement(self, index: int) -> Pose:
        """For one of the Gaussians that were added, the motion from the filter's frame into the graph's."""
        vertex = self._last[index]
        return Pose.of(self.network.frames[vertex]).compose(self._maps[vertex].centre.inverse())

    def landmarks(self) -> StoredMap:
        return self.copies.fused(self.network.frames, covariance_of(self.network.errors))

    def _prior(self, old: int, new: int) -> PoseGaussian:
        pose, covariance = self.network.frame(old).step_to(self.network.frame(new)).belief
        return PoseGaussian(pose, _LOOSER * covariance)

    # New vertices

    def _follow(self, local: LocalMap) -> None:
        """Add a local map that began where the last one ended."""
        last = self._robot
        old, start = self._maps[last], SampledPose(local.start.pose, local.start.errors)
        pose, covariance = SampledPose(old.end.pose, old.end.errors).compose(start.inverse()).belief
        overlap = find_overlap(local, old, PoseGaussian(pose, _LOOSER * covariance))
        pairs = overlap.twins if overlap else np.empty((0, 2), int)
        step = align(local, old, pairs, pose, follows=True)
        new = self._add_vertices([local], [self.network.frame(last).compose(step)])
        self.network = self.network.with_edges([(last, new, step)])
        self.copies = self.copies.identified(new, last, pairs)
        self._close_loops(new, [last, new])

    def _place(self, placement: Pose, maps: list[tuple[LocalMap, Array]], rng: np.random.Generator) -> None:
        """Add the tiles of a whole map. Of the first map, the best known is tied to the origin.

        Of a later one, that by the robot is tied loosely to the nearest vertex, and the overlaps then do the rest.
        """
        into_graph = SampledPose(placement, self.network.errors[_ORIGIN])
        frames = [into_graph.compose(SampledPose(local.centre, errors)) for local, errors in maps]
        centres = np.array([complex(*frame.pose[:2]) for frame in frames])
        anchor, root = _ORIGIN, int(np.argmin([np.square(frame.errors[:2]).sum() for frame in frames]))
        if self._maps:
            anchor, root = 1 + int(abs(self.network.frames[1:, :2] @ (1, 1j) - centres[-1]).argmin()), len(maps) - 1
            there, (local, _) = self.network.frame(anchor), maps[root]
            errors = rng.normal(0, local.deviation, (3, SAMPLES)) / [[1], [1], [local.radius + local.deviation]]
            tied = there.compose(SampledPose(there.pose.step_to(frames[root].pose), errors))
            frames = [tied.compose(frames[root].step_to(frame)) for frame in frames]
        first = self._add_vertices([local for local, _ in maps], frames)
        edges = [(anchor, first + root, self.network.frame(anchor).step_to(frames[root]))]
        order = abs(centres - centres[root]).argsort(kind="stable").tolist()
        for count, tile in enumerate(order):
            for nearer in abs(centres[order[:count]] - centres[tile]).argsort()[:_TILE_EDGES].tolist():
                edges.append((first + order[nearer], first + tile, frames[order[nearer]].step_to(frames[tile])))
        self.network = self.network.with_edges(edges)
        for tile in order if anchor != _ORIGIN else ():
            self._close_loops(first + tile, slice(first, None))

    def _add_vertices(self, maps: list[LocalMap], frames: list[SampledPose]) -> int:
        """Returns the first of them."""
        first, self.network = len(self._radii), self.network.with_frames(frames, [local.bends() for local in maps])
        self._maps.update(enumerate(maps, first))
        self._radii = np.append(self._radii, [local.radius for local in maps])
        self.copies = self.copies.plus(first, maps)
        return first

    # Loops

    def _close_loops(self, new: int, but: list[int] | slice) -> None:
        """Tie a local map to the others that it overlaps, optimize, and then tell which landmarks are the same."""
        compared = self._neighbours(new, but)
        priors = {old: self._prior(old, new) for old in compared}
        tied = [old for old in compared if self._tie(new, old, priors[old]) or self._overrule(new, old)]
        if tied:
            self.network = self.network.optimized()
        for old in compared:
            if old not in tied:
                pairs = twins(self._maps[new], self._maps[old], self._prior(old, new))
                self.copies = self.copies.identified(new, old, pairs)

    def _neighbours(self, new: int, but: list[int] | slice) -> list[int]:
        """The local maps that first mapped most of the ground that a new one may cover, or of the ids in it."""
        offsets = (self.network.frames[:, :2] - self.network.frames[new, :2]) @ (1, 1j)
        x, y, yaw = self.network.errors[new]
        drift = (
            self.network.errors[:, 0] - x + offsets.imag[:, None] * yaw,
            self.network.errors[:, 1] - y - offsets.real[:, None] * yaw,
        )
        slack = _REACH * np.sqrt(_LOOSER * sum(np.einsum("vk,vk->v", part, part) for part in drift) / SAMPLES)
        overlaps = 1 - abs(offsets) / (self._radii + self._radii[new] + slack + self._maps[new].deviation)
        ids = self._maps[new].ids
        if len(ids) and (ids != NO_ID).all():
            overlaps[:] = 0.0
        scores = overlaps.clip(0) * np.sqrt(self.copies.originals(len(offsets))) + self.copies.holding(
            ids, len(offsets)
        )
        scores[but] = 0
        return [old for old in np.argsort(-scores)[:_MOST_COMPARED].tolist() if scores[old] > 0]

    def _tie(self, new: int, old: int, prior: PoseGaussian | None) -> bool:
        """Add an edge between two local maps, if they overlap."""
        if overlap := find_overlap(self._maps[new], self._maps[old], prior):
            step = align(self._maps[new], self._maps[old], overlap.twins, overlap.pose)
            self.network = self.network.with_edges([(old, new, step)])
            self.copies = self.copies.identified(new, old, overlap.twins)
        return bool(overlap)

    def _overrule(self, new: int, old: int) -> bool:
        """Believe ids that fit each other but not the graph, since the one edge that led here must then be wrong."""
        here, there, leading = self._maps[new], self._maps[old], self.network.edges.ends[:, 1] == new
        if leading.sum() != 1 or np.isin(here.ids[here.ids != NO_ID], there.ids).sum() < _FEWEST_AGAINST:
            return False
        if tied := self._tie(new, old, None):
            self.network = self.network.weakened(np.append(leading, False), _DISBELIEF)
            self.overruled += 1
        return tied
