"""The parts of a map that are not yet joined, and which part the robot was in at each time."""

import bisect
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.se2 import Pose
from probrob_ros.slam.landmark.map_matching import Match

HOME = 0  # the submap whose frame is the map frame


class Submap(NamedTuple):
    """Landmarks that are out of the filter: their records (N,), positions (N, 2) and covariances (N, 2, 2).

    EKF-SLAM also keeps their `joint` covariance (2N, 2N).
    """

    records: Array
    positions: Array
    covariances: Array
    joint: Array | None = None


class Placement(NamedTuple):
    """A rigid motion, whose error has a covariance (3, 3) about a centre (2,) in the new frame."""

    motion: Pose
    centre: Array
    covariance: Array

    @classmethod
    def of(cls, match: Match, *, reverse: bool) -> "Placement":
        if not reverse:
            return cls(match.motion, match.centre, match.covariance)
        back = match.motion.inverse()
        return cls(back, back.transform(match.centre), match.covariance)  # which is alike in x and y

    @property
    def rotation(self) -> Array:
        return np.asarray(Pose(yaw=self.motion.yaw).transform(np.eye(2)).T)

    def by_error(self, moved: Array) -> Array:
        """The Jacobians (N, 2, 3) of positions (N, 2) in the new frame by the motion's error."""
        jacobians = np.tile(np.eye(2, 3), (len(moved), 1, 1))
        jacobians[:, :, 2] = (moved - self.centre)[:, ::-1] * (-1, 1)
        return jacobians

    def points(self, positions: Array, covariances: Array) -> tuple[Array, Array]:
        """Positions (N, 2) and their covariances (N, 2, 2) in the new frame."""
        moved = self.motion.transform(positions)
        return moved, carry(self.rotation, covariances) + carry(self.by_error(moved), self.covariance)


class _Stretch(NamedTuple):
    """From a stamp on, the poses that were reported lie in a submap, once they are moved by `motion`."""

    since: int
    submap: int
    motion: Pose = Pose()


class Itinerary:
    """Tells what each pose that was reported is worth in the map frame, in the light of all that came after."""

    def __init__(self) -> None:
        self._stretches, self._submaps = [_Stretch(-1, HOME)], 1

    @property
    def present(self) -> int:
        """The submap that the robot is in."""
        return self._stretches[-1].submap

    @property
    def next_submap(self) -> int:
        """The one that it will be in if it leaves."""
        return self._submaps

    def to_map(self, stamp: int) -> Pose | None:
        """The motion that takes a pose reported at this stamp into the map frame; None while its submap lies apart."""
        stretch = self._stretches[max(bisect.bisect(self._stretches, stamp, key=lambda s: s.since) - 1, 0)]
        return stretch.motion if stretch.submap == HOME else None

    def leave(self, since: int) -> None:
        """The robot has been in a new submap from this stamp on."""
        self._stretches.append(_Stretch(max(since, self._stretches[-1].since), self._submaps))
        self._submaps += 1

    def begin_again(self, since: int) -> None:
        """The map is given up, and a new one takes its place from this stamp on."""
        self._stretches = [_Stretch(-1, self._submaps), _Stretch(since, HOME)]
        self._submaps += 1

    def join(self, moved: int, fixed: int, motion: Pose, stamp: int) -> None:
        """One submap becomes part of another. Poses from this stamp on are reported in the frame of that other."""
        self._stretches = [
            _Stretch(old.since, fixed, motion.compose(old.motion)) if old.submap == moved else old
            for old in self._stretches
        ]
        self._stretches.append(_Stretch(max(stamp, self._stretches[-1].since), fixed))
