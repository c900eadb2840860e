"""The place matcher for maps of walls: where one may lie in another, also if they overlap only in part.

The walls around each place of the new map propose poses in the old one. A map is not rigid, so a proposal is followed
from place to place, each matched in turn, while the walls that coincide and those that conflict are counted.

Buildings repeat themselves, so walls are no independent witnesses. The chance that a wrong placement holds for so many
metres falls only as a power of them. It therefore takes a multiple of a rival's shared walls, not a few more, to
beat it; and a rival that reaches into unmapped ground, and so shares little, still counts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.perception.matching.correlative import SAME_PEAK, correlate
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, surprise
from probrob_ros.perception.matching.surface import Surface
from probrob_ros.recovery.matchers.lattice import LatticeSearch
from probrob_ros.recovery.placement import DECISIVE, Placement, Ranking

PIECE = 0.2  # metres of wall that are counted as one, and by which two maps of it may differ
ROUGH = np.diag([0.3**2, 0.3**2, 0.1**2])  # m², rad²: of a pose that is proposed, and about the reach of ICP
DRIFT = 0.02  # metres by which two maps come to differ for each metre, and half as many radians
_PLACES_APART = 2.0  # metres; the scans of each place reach the next
_PATCH = 128  # pieces around a place that are matched as one
_PROPOSALS = 4  # for each place, all clearly different
_POWER, _COMMON = 7.5, 1.0  # a wrong placement shares L metres of wall with a chance of (1 + L / _COMMON) ** -_POWER
_CHANGED = 0.012  # share of the walls in conflict, as by moved furniture, that costs a placement a factor of e
_FALSE_ALARM = 0.02  # the chance that a robot which seemed to be carried is where odometry expects it


class Link(NamedTuple):
    """Where a place of the new map lies in the old one, and the metres of wall that they share around it."""

    place: int
    belief: PoseGaussian
    shared: float


@dataclass(frozen=True)
class WallPlacement(Placement):
    """A placement with its `links`, the firmest first, and the metres of wall that are `shared` and `conflicting`."""

    links: tuple[Link, ...] = ()
    shared: float = 0.0
    conflicting: float = 0.0


class Walls:
    """A map, made ready for matching.

    Args:
        grid: Which tells free space, and which surfaces have lasted.
        surface: All that was seen.
        poses: From which it was seen (N, 3), the newest first.

    Attributes:
        rows: Of the poses that serve as places, spread over the map.
        places: Those poses.
    """

    def __init__(self, grid: OccupancyGrid, surface: Surface, poses: Array) -> None:
        from scipy.spatial import cKDTree

        self.field, self.rows = DistanceField(grid, reach=1.0), [0]
        for row in range(1, len(poses)):
            if np.hypot(*(poses[self.rows, :2] - poses[row, :2]).T).min() > _PLACES_APART:
                self.rows.append(row)
        self.places = list(map(Pose.of, poses[self.rows]))
        self._place_tree = cKDTree(poses[self.rows, :2])
        lasting = self.field.clearance(surface.points) < PIECE
        self.surface = points, normals = Surface(surface.points[lasting], surface.normals[lasting])
        self._faces = cKDTree(np.hstack([points, PIECE * normals]))  # the two sides of a wall are far apart in it
        distinct = np.ones(len(points), bool)
        for first, second in sorted(self._faces.query_pairs(PIECE)):
            distinct[second] &= not distinct[first]
        self.pieces = Surface(points[distinct], normals[distinct])
        self.owners, self.worth = self.nearest_place(self.pieces.points), _worth(self.pieces)
        self.area = float(grid.free.sum()) * grid.resolution**2

    def nearest_place(self, points: Array) -> Array:
        return np.asarray(self._place_tree.query(points)[1])

    def patch(self, place: int) -> Array:
        """The pieces (N, 2) around a place, in its frame."""
        points = self.places[place].inverse().transform(self.pieces.points)
        return floats(points[np.hypot(*points.T).argsort()[:_PATCH]])

    def around(self, pose: Pose, metres: float) -> Surface:
        near = np.hypot(*(self.surface.points - pose[:2]).T) < metres
        return Surface(self.surface.points[near], self.surface.normals[near])

    def shares(self, points: Array, normals: Array) -> Array:
        """Which pieces (N,) lie on a wall that faces as they do."""
        gaps: Array = self._faces.query(np.hstack([points, PIECE * normals]), distance_upper_bound=PIECE)[0]
        return gaps < PIECE

    def contradicts(self, points: Array, viewer: Pose) -> Array:
        """Which pieces (N,) stand in free space. Those far from where the maps were aligned may be a little off."""
        slack = PIECE + DRIFT * np.hypot(*(points - viewer[:2]).T)
        return np.asarray((self.field.clearance(points) > slack) & ~self.field.grid.is_unknown(points))

    @cached_property
    def lattice(self) -> LatticeSearch:
        return LatticeSearch(self.field)


def _worth(pieces: Surface) -> Array:
    """The metres (N,) for which each counts. Any building has straight walls, so n pieces in line count as √n."""
    from scipy.spatial import cKDTree

    first, second = cKDTree(pieces.points).query_pairs(2 * _PLACES_APART, output_type="ndarray").T
    normals, gaps = pieces.normals[first], pieces.points[second] - pieces.points[first]
    in_line = np.hypot((normals * gaps).sum(axis=1), np.hypot(*(normals - pieces.normals[second]).T) / 2) < PIECE
    return np.asarray(
        PIECE / np.sqrt(1 + np.bincount(np.r_[first[in_line], second[in_line]], minlength=len(pieces.points)))
    )


class Expected(NamedTuple):
    """Where a place of the new map lies in the old one, unless the robot was carried."""

    place: int
    belief: PoseGaussian


def match_walls(
    new: Walls, old: Walls, expected: Expected | None = None, *, carried: bool = True, sought: int | None = None
) -> Ranking[WallPlacement]:
    """The poses in `old` that the frame of `new` may have.

    Args:
        new: What is sought.
        old: Where it is sought.
        expected: From odometry, the user or landmarks.
        carried: Whether the new map may as well be anywhere else.
        sought: How many of its places, from the newest, are looked for in the whole map. By default all.
    """
    if min(len(new.pieces.points), len(old.pieces.points)) < FEWEST_POINTS:
        return Ranking()
    proposals = list(_proposals(new, old, sought)) if carried or not expected else []
    if expected:
        proposals.insert(0, expected := expected._replace(belief=expected.belief.moved(Pose(), ROUGH)))
    tried: list[_Growth] = []
    for place, prior in proposals:
        if not any(each.puts(place, prior.mean) for each in tried):
            tried.append(_Growth(new, old, place, prior))
    ways = (math.sqrt(new.area) + math.sqrt(old.area)) ** 2 * math.tau / (SAME_PEAK[0] ** 2 * SAME_PEAK[1])
    weights = [each.log_ratio + each.log_prior(expected, 1 / ways, carried) for each in tried]
    distinct: list[tuple[_Growth, float]] = []
    for growth, weight in sorted(zip(tried, weights, strict=True), key=lambda pair: -pair[1]):
        links = growth.links
        if links and not any(other.puts(links[0].place, links[0].belief.mean) for other, _ in distinct):
            distinct.append((growth, weight))
    return Ranking(growth.placement(weight) for growth, weight in distinct)


def _proposals(new: Walls, old: Walls, sought: int | None) -> Iterator[Expected]:
    """Of the poses at which most of a patch lies on walls, those at which least of the rest stands in free space."""
    for place in evenly(min(sought or len(new.places), len(new.places)), _PATCH).tolist():
        patch, chosen = new.patch(place), list[Pose]()
        poses = old.lattice.best(patch, 2 * _PATCH)
        points = compose(poses[:, None], np.column_stack([patch, np.zeros(len(patch))]))[..., :2].reshape(-1, 2)
        near = old.field.clearance(points) < 2 * PIECE
        merit = np.where(near, 1, -_POWER * ~old.field.grid.is_unknown(points)).reshape(len(poses), -1).sum(axis=1)
        for pose in map(Pose.of, poses[np.argsort(-merit, kind="stable")]):
            if not any(pose.is_near(other, *SAME_PEAK) for other in chosen):
                chosen.append(pose)
                yield Expected(place, PoseGaussian(pose, ROUGH))
            if len(chosen) == _PROPOSALS:
                break


def drifted(belief: PoseGaussian, step: Pose) -> PoseGaussian:
    """A belief in one map, after a step that was measured in another."""
    return belief.moved(step, step.length * np.diag([DRIFT, DRIFT, DRIFT / 2]) ** 2)


class _Growth:
    """A proposal, followed outwards from its place to the nearest next, until all are placed or it is refuted."""

    def __init__(self, new: Walls, old: Walls, place: int, prior: PoseGaussian) -> None:
        self._new, self._old, self._beliefs = new, old, dict[int, PoseGaussian]()
        self.links, self.shared, self.conflicting, self._telling = list[Link](), 0.0, 0.0, 0.0
        positions = np.array(new.places)[:, :2]
        gaps, parents = np.full(len(positions), np.inf), np.zeros(len(positions), int)
        while self._take(place, prior) and len(self._beliefs) < len(positions):
            distances = np.hypot(*(positions - positions[place]).T)
            parents[distances < gaps], gaps = place, np.minimum(gaps, distances)
            gaps[list(self._beliefs)] = np.inf
            parent = int(parents[place := int(gaps.argmin())])
            prior = drifted(self._beliefs[parent], new.places[parent].step_to(new.places[place]))
        self.links.sort(key=lambda link: -link.shared)

    @property
    def log_ratio(self) -> float:
        """How much likelier the walls are if this placement is right than if it is wrong."""
        conflict = self.conflicting / (2 * self.shared + self.conflicting + PIECE)  # a shared wall is in both maps
        return _POWER * math.log1p(self._telling / _COMMON) - conflict / _CHANGED

    def log_prior(self, expected: Expected | None, anywhere: float, carried: bool) -> float:
        if expected is None or expected.place not in self._beliefs:
            return math.log(anywhere)
        volume = math.sqrt(np.linalg.det(expected.belief.covariance) / np.linalg.det(ROUGH))
        there = -surprise(expected.belief, self._beliefs[expected.place].mean) / 2 - math.log(volume)
        return float(np.logaddexp(there + math.log(_FALSE_ALARM), math.log(anywhere))) if carried else there

    def puts(self, place: int, pose: Pose) -> bool:
        return place in self._beliefs and self._beliefs[place].mean.is_near(pose, *SAME_PEAK)

    def placement(self, log_weight: float) -> WallPlacement:
        frame = self.links[0].belief.mean.compose(self._new.places[self.links[0].place].inverse())
        return WallPlacement(frame, log_weight, tuple(self.links), self.shared, self.conflicting)

    def _take(self, place: int, prior: PoseGaussian) -> bool:
        """Match a place and count its walls. Returns whether the placement is still worth following."""
        new, old, patch = self._new, self._old, self._new.patch(place)
        reach, belief = float(np.hypot(*patch[-1])) + _PLACES_APART, prior
        surface = old.around(prior.mean, reach)
        if len(surface.points) >= FEWEST_POINTS:
            starts = [prior.mean]
            if (prior.covariance.diagonal() > ROUGH.diagonal()).any():
                starts.append(correlate(patch, surface.points, prior).pose)
            match = max((match_lines(patch, surface, prior, start) for start in starts), key=lambda m: m.overlap)
            if match.overlap * len(patch) >= FEWEST_POINTS:
                belief = PoseGaussian(match.pose, match.covariance)
        self._beliefs[place] = belief

        motion, own = belief.mean.compose(new.places[place].inverse()), new.owners == place
        points, normals = (
            motion.transform(new.pieces.points[own]),
            Pose(yaw=motion.yaw).transform(new.pieces.normals[own]),
        )
        theirs = motion.inverse().transform(old.pieces.points)
        theirs = theirs[np.hypot(*(theirs - new.places[place][:2]).T) < reach]
        theirs = theirs[new.contradicts(theirs, new.places[place])]
        conflicts = old.contradicts(points, belief.mean).sum() + (new.nearest_place(theirs) == place).sum()
        worth = new.worth[own][old.shares(points, normals)]
        shared, self._telling = PIECE * len(worth), self._telling + float(worth.sum())
        self.shared, self.conflicting = self.shared + shared, self.conflicting + PIECE * float(conflicts)
        if shared and belief is not prior:
            self.links.append(Link(place, belief, shared))
        return self.log_ratio > -DECISIVE or self.conflicting < _PLACES_APART
