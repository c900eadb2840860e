"""The last few scans as one surface, and where a new scan fits it."""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.icp import Match, match_lines
from probrob_ros.perception.matching.surface import Surface, thin
from probrob_ros.perception.matching.visibility import witness

SUBMAP_KEYFRAMES = 20  # some five metres, over which matching drifts less than a cell
FEWEST_POINTS = 10  # with fewer, one passer-by could decide a match
_LEAST_OVERLAP = 0.2  # below this a match is not believed
_BEYOND_LUCK = 0.4  # overlap; a search reaches less than this even among bushes, or on the ground
_FIRST_OVERLAP = 0.7  # share of a scan that is expected on the submap, until some have been matched
_OVERLAP_GAIN = 0.2  # of the running average, which so spans about five matches
_SUSPECT = 0.8  # of the usual overlap, below which a search looks for better
_FINE, _COARSE = 5e-4, 0.03  # metres of ICP's tolerance: for keyframes, whose errors add up, and between them
_TOLL = (0.05, 0.3)  # in overlap: outright, and for each metre
_SURPRISE = 3.0  # χ² of a match against odometry, as one in ten has, from which it is checked for passers-by
_WITNESSES = 10  # keyframes, some of which saw the ground clear before the people who walk along stood on it
TIMING = np.diag([0.02**2, 0.02**2, 0.02**2])  # m², rad²: scan and odometry are never quite of the same moment
SLIP = np.diag([0.15**2, 0.15**2, 0.2**2])  # how wrong odometry may be, beyond its model, when a scan does not fit


class Keyframe(NamedTuple):
    """A scan that is kept, the index of its pose in the graph, and its surface in the base frame.

    Graph SLAM adds `intermediates`, some of the scans taken on the way there, which serve only to draw the map.
    """

    vertex: int
    scan: Scan
    surface: Surface
    intermediates: tuple[Array, ...] = ()

    @classmethod
    def of(cls, vertex: int, scan: Scan) -> "Keyframe":
        return cls(vertex, scan, Surface.of_points(thin(scan.points), scan.origin))


class LocalSubmap:
    """It lies in the frame of the newest keyframe, so optimizing a graph never disturbs it."""

    def __init__(self) -> None:
        self._keyframes: deque[Keyframe] = deque(maxlen=SUBMAP_KEYFRAMES)
        self._poses: Array = np.empty((0, 3))
        self._last: dict[str, tuple[Keyframe, Pose] | None] = {}  # what `last_of` has found since the last change
        self._submap: Surface | None = None
        self._usual_overlap = _FIRST_OVERLAP

    def match(self, scan: Scan, prior: PoseGaussian, last: Pose, *, precise: bool) -> Match | None:
        """Where the scan fits the submap, which must hold some scan, or None if it does not.

        Args:
            scan: The scan.
            prior: Where odometry puts it.
            last: Where the scan before it was.
            precise: For keyframes, whose errors add up.
        """
        points, submap = thin(scan.points), self._surface()
        if min(len(points), len(submap.points)) < FEWEST_POINTS:
            return None
        match = match_lines(points, submap, prior, tolerance=_FINE if precise else _COARSE)
        if match.overlap < _SUSPECT * self._usual_overlap:  # a new view, or odometry far worse than it claims
            others = [each for each in _second_opinions(points, submap, prior, last) if each.overlap >= _BEYOND_LUCK]
            match = max([match, *others], key=partial(_merit, match))
            match = match._replace(surprise=surprise(prior, match.pose))  # the others had a wider prior
        if match.surprise > _SURPRISE:
            match = self._without_passers_by(match, points, submap, prior)
        self._usual_overlap += _OVERLAP_GAIN * (match.overlap - self._usual_overlap)
        return _without_sliding(match, prior) if match.overlap >= _LEAST_OVERLAP else None

    def can_match(self, scan: Scan, pose: Pose) -> bool:
        """Whether a scan shows enough, and enough of the submap is in its reach. On open ground, either may fail."""
        distances = np.hypot(*(self._surface().points - pose.transform(np.array(scan.origin))).T)
        return min(len(thin(scan.points)), int(np.count_nonzero(distances < scan.max_range))) >= FEWEST_POINTS

    def _surface(self) -> Surface:
        if self._submap is None:
            self._submap = Surface.merged([keyframe.surface for keyframe in self._keyframes], self._poses)
        return self._submap

    def _without_passers_by(self, match: Match, points: Array, submap: Surface, prior: PoseGaussian) -> Match:
        """Along a corridor, people who walk with the robot drag a match. Try without what stands in free space."""
        standing = points
        for index in range(-min(_WITNESSES, len(self._keyframes)), 0):
            step = Pose.of(self._poses[index]).step_to(prior.mean)
            standing = standing[~witness(self._keyframes[index].scan, standing, seen_from=step)[0]]
        if not len(points) / 2 < len(standing) < len(points):
            return match
        other = match_lines(standing, submap, prior, tolerance=_FINE)
        if other.overlap < match.overlap or other.surprise > _SURPRISE:
            return match
        return other._replace(overlap=other.overlap * len(standing) / len(points))

    def last_of(self, sensor: str) -> tuple[Keyframe, Pose] | None:
        """That lidar's newest keyframe and where it was taken, if the submap holds one."""
        if sensor not in self._last:
            self._last[sensor] = None
            for index in reversed(range(len(self._keyframes))):
                if self._keyframes[index].scan.sensor == sensor:
                    self._last[sensor] = self._keyframes[index], Pose.of(self._poses[index])
                    break
        return self._last[sensor]

    def advance(self, step: Pose, keyframe: Keyframe | None) -> None:
        """Move the frame by a step, to where a scan may have been taken."""
        self._poses, self._submap, self._last = step.steps_to(self._poses), None, {}
        if keyframe:
            self.add(keyframe, Pose())

    def add(self, keyframe: Keyframe, pose: Pose) -> None:
        """Add a scan, in place of the oldest."""
        self._keyframes.append(keyframe)
        self._poses = np.concatenate([self._poses[1 - SUBMAP_KEYFRAMES :], [pose[:]]])
        self._submap, self._last = None, {}


def surprise(prior: PoseGaussian, pose: Pose) -> float:
    """The χ² of a pose under a prior."""
    shift = np.array([pose.x - prior.mean.x, pose.y - prior.mean.y, prior.mean.step_to(pose).yaw])
    return float(shift.dot(inverse(prior.covariance)).dot(shift))


def _without_sliding(match: Match, prior: PoseGaussian) -> Match:
    """Along a bare corridor, go by the prior. Noisy normals would drag the scan back to where the submap is."""
    if match.weakest > 1:  # the scan tells the position to within a metre
        return match
    directions = np.linalg.eigh(match.information[:2, :2])[1]
    x, y = directions[:, 0] * directions[:, 0].dot(np.subtract(match.pose, prior.mean)[:2])
    return match._replace(pose=Pose(float(match.pose.x - x), float(match.pose.y - y), match.pose.yaw))


def _second_opinions(points: Array, submap: Surface, prior: PoseGaussian, last: Pose) -> list[Match]:
    """Matches for odometry that has slipped: from the best pose of a search, and from not having moved at all."""
    middle = last.towards(prior.mean, 0.5)
    x, y, _ = np.subtract(middle, last)
    wider = PoseGaussian(middle, prior.covariance + SLIP + np.diag([x, y, last.step_to(middle).yaw]) ** 2 / 4)
    starts = correlate(points, submap.points, wider).pose, last
    return [match_lines(points, submap, PoseGaussian(prior.mean, wider.covariance), start) for start in starts]


def _merit(first: Match, match: Match) -> float:
    """The overlap, less a toll for leaving the first match: sliding back to where the submap is always gains some."""
    if match is first:
        return match.overlap
    return match.overlap - _TOLL[0] - _TOLL[1] * first.pose.step_to(match.pose).length
