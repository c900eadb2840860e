"""The pose graph of the closed local maps (after Estrada, Neira and Tardós, 2005), and the one map that they make."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.motion.slip import AFTER_JUMP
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
from probrob_ros.slam.landmark.local_maps.overlap import align, find_overlap, twins
from probrob_ros.slam.landmark.map_matching import Points, match_maps
from probrob_ros.slam.landmark.submaps import HOME

_ORIGIN = 0  # the vertex of the map frame, which has no local map
_MOST_COMPARED = 6  # older local maps for each new one; a place has about four around it
_TILE_EDGES = 3  # from each tile of a large Gaussian to the nearest others
_REACH = 3.0  # deviations within which two local maps may overlap
_LOOSER = 4.0  # factor on a prior's variance: real errors persist, so a filter is surer than it should be
_FEWEST_AGAINST = 3  # landmarks with ids that must agree with each other, to overrule odometry
_DISBELIEF = 1e-8  # factor on the information of an edge that they overrule


class Merger(NamedTuple):
    """One part of the map became a piece of another, by a motion that so many landmarks bore out."""

    moved: int
    fixed: int
    motion: Pose
    landmarks: int


class MapGraph:
    """A vertex for each local map; an edge where one follows another, and where two share landmarks.

    A graph never changes, so that threads can share it: `plus` makes another.

    Attributes:
        network: The vertices and edges.
        parts: The part (V,) that each vertex is in. Each part has a frame of its own; that of HOME is the map frame.
        copies: The landmarks of all local maps.
        mergers: Of parts, in order.
        overruled: How often ids showed the robot to be where odometry could not have taken it.
    """

    def __init__(self) -> None:
        origin = SampledPose(Pose(), np.zeros((3, SAMPLES)))
        self.network, self.parts = (
            Network().with_frames([origin], [np.zeros((BENDS, SAMPLES))], [True]),
            np.array([HOME]),
        )
        self.copies, self.overruled = Copies(), 0
        self.mergers: tuple[Merger, ...] = ()
        self._maps: dict[int, LocalMap] = {}
        self._last: tuple[int, ...] = ()  # for each Gaussian that was added, the vertex that holds its end pose
        self._radii = np.zeros(1)

    def __len__(self) -> int:
        """How many Gaussians were added."""
        return len(self._last)

    def plus(self, added: Iterable[Closed], *, may_have_slipped: bool = True) -> MapGraph:
        """With more local maps. Unless a lost robot `may_have_slipped`, odometry says nothing of where it is."""
        graph = copy.copy(self)
        graph._maps = dict(self._maps)
        for closed in added:
            graph._add(closed, may_have_slipped)
        return graph

    def _add(self, closed: Closed, may_have_slipped: bool) -> None:
        maps = local_maps(closed, np.random.default_rng(len(self)))
        new = self._follow(maps[0][0]) if closed.part is None else self._begin_part(closed.part, closed.placement, maps)
        self._last += (new,)
        if len(maps) == 1:
            self._close_loops(new)
            for part in sorted(set(self.parts.tolist()) - {self.parts[new]}):
                self._seek_in(part, new, may_have_slipped)

    # What it knows

    @property
    def end(self) -> PoseGaussian:
        """Where the robot was when the last local map was closed."""
        station = self._maps[self._last[-1]].end
        return self.network.frame(self._last[-1]).compose(SampledPose(station.pose, station.errors)).belief

    def placement(self, index: int) -> Pose:
        """For one of the Gaussians that were added, the motion from the filter's frame into that of its part."""
        vertex = self._last[index]
        return Pose.of(self.network.frames[vertex]).compose(self._maps[vertex].centre.inverse())

    def landmarks(self, part: int = HOME) -> LandmarkMap:
        """Those of one part, in its frame."""
        return self.copies.fused(self.network.frames, covariance_of(self.network.errors), self.parts == part)

    def _prior(self, old: int, new: int) -> PoseGaussian:
        pose, covariance = self.network.frame(old).step_to(self.network.frame(new)).belief
        return PoseGaussian(pose, _LOOSER * covariance)

    # New vertices

    def _follow(self, local: LocalMap) -> int:
        """Add a local map that began where the last one ended."""
        last = self._last[-1]
        old, start = self._maps[last], SampledPose(local.start.pose, local.start.errors)
        pose, covariance = SampledPose(old.end.pose, old.end.errors).compose(start.inverse()).belief
        pairs = find_overlap(local, old, PoseGaussian(pose, _LOOSER * covariance))
        step = align(local, old, pairs, pose, follows=True)
        new = self._add_vertices([local], [self.network.frame(last).compose(step)], self.parts[last], [False])
        self.network = self.network.with_edges([(last, new, step)])
        self.copies = self.copies.identified(new, last, pairs)
        return new

    def _begin_part(self, part: int, placement: Pose, maps: list[tuple[LocalMap, Array]]) -> int:
        """Add the tiles of a part's first Gaussian. The best known is tied to the origin, or else is fixed."""
        into_part = SampledPose(placement, self.network.errors[_ORIGIN])
        frames = [into_part.compose(SampledPose(local.centre, errors)) for local, errors in maps]
        centres = np.array([complex(*frame.pose[:2]) for frame in frames])
        root = int(np.argmin([np.square(frame.errors[:2]).sum() for frame in frames]))
        fixed = [part != HOME and tile == root for tile in range(len(maps))]
        first = self._add_vertices([local for local, _ in maps], frames, part, fixed)
        order, edges = abs(centres - centres[root]).argsort(kind="stable").tolist(), []
        for count, tile in enumerate(order):
            for nearer in abs(centres[order[:count]] - centres[tile]).argsort()[:_TILE_EDGES].tolist():
                edges.append((first + order[nearer], first + tile, frames[order[nearer]].step_to(frames[tile])))
        if part == HOME:
            edges.append((_ORIGIN, first + root, frames[root]))
        if edges:
            self.network = self.network.with_edges(edges)
        return first + len(maps) - 1

    def _add_vertices(self, maps: list[LocalMap], frames: list[SampledPose], part: int, fixed: list[bool]) -> int:
        """Returns the first of them."""
        first, self.network = (
            len(self.parts),
            self.network.with_frames(frames, [local.bends() for local in maps], fixed),
        )
        self._maps.update(enumerate(maps, first))
        self._radii = np.append(self._radii, [local.radius for local in maps])
        self.parts, self.copies = np.append(self.parts, [part] * len(maps)), self.copies.plus(first, maps)
        return first

    # Loops

    def _close_loops(self, new: int) -> None:
        """Tie a local map to the older ones that it overlaps, optimize, and then tell which landmarks are the same."""
        compared = self._neighbours(new)
        priors = {old: self._prior(old, new) for old in compared}
        tied = [old for old in compared if self._tie(new, old, priors[old]) or self._overrule(new, old)]
        if tied:
            self.network = self.network.optimized()
        for old in compared:
            if old not in tied:
                pairs = twins(self._maps[new], self._maps[old], self._prior(old, new))
                self.copies = self.copies.identified(new, old, pairs)

    def _neighbours(self, new: int) -> list[int]:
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
        ends = self.network.edges.ends
        scores[self.parts != self.parts[new]] = scores[new] = scores[ends[ends[:, 1] == new, 0]] = 0
        return [old for old in np.argsort(-scores)[:_MOST_COMPARED].tolist() if scores[old] > 0]

    def _tie(self, new: int, old: int, prior: PoseGaussian) -> bool:
        """Add an edge between two local maps, if they overlap."""
        if len(pairs := find_overlap(self._maps[new], self._maps[old], prior)):
            step = align(self._maps[new], self._maps[old], pairs, prior.mean)
            self.network = self.network.with_edges([(old, new, step)])
            self.copies = self.copies.identified(new, old, pairs)
        return bool(len(pairs))

    def _overrule(self, new: int, old: int) -> bool:
        """Believe ids that fit each other but not the graph: the robot was carried while it saw nothing."""
        here, there = self._maps[new], self._maps[old]
        leading = self.network.edges.ends[:, 1] == new
        shared = np.isin(here.ids, there.ids) & (here.ids != NO_ID)
        if shared.sum() < _FEWEST_AGAINST or leading.sum() != 1:
            return False
        own = Points(here.ids[shared], here.points[shared])
        match = match_maps(own, Points(there.ids, there.points), here.deviation, None)
        if not (match and len(match.twins) >= _FEWEST_AGAINST):
            return False
        self.network, self.overruled = self.network.weakened(leading, _DISBELIEF), self.overruled + 1
        return self._tie(new, old, _near(match.motion, here))

    # Parts

    def _seek_in(self, part: int, new: int, may_have_slipped: bool) -> None:
        """Seek a new local map all over another part. If it is found, the younger part moves into the older."""
        local, frame, own_part = self._maps[new], self.network.frame(new).pose, int(self.parts[new])
        ids, positions, holders = self.copies.placed(self.network.frames, self.parts == part)
        guess = self.end.moved(Pose(), _LOOSER * AFTER_JUMP) if may_have_slipped else None
        order = np.hypot(*(local.points - local.end.pose[:2]).T).argsort()
        own = Points(local.ids[order], frame.transform(local.points[order]))
        if not (match := match_maps(own, Points(ids, positions), local.deviation, guess)):
            return
        old = int(np.bincount(holders[match.twins[:, 1]]).argmax())
        if not self._tie(new, old, _near(self.network.frame(old).pose.step_to(match.motion.compose(frame)), local)):
            return
        motion = match.motion if own_part > part else match.motion.inverse()
        merger = Merger(max(own_part, part), min(own_part, part), motion, len(match.twins))
        moved, frames = self.parts == merger.moved, self.network.frames
        frames = np.where(moved[:, None], compose(motion, frames), frames)
        self.network = self.network._replace(frames=frames, fixed=self.network.fixed & ~moved)
        self.parts, self.mergers = np.where(moved, merger.fixed, self.parts), (*self.mergers, merger)
        self.network = self.network.optimized()
        self._close_loops(new)


def _near(pose: Pose, local: LocalMap) -> PoseGaussian:
    """A place for a local map that is right to about a sighting's deviation, all over it."""
    return PoseGaussian(pose, local.deviation**2 * np.diag([1.0, 1.0, max(local.radius, local.deviation) ** -2]))
