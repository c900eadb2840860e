"""A field of as many landmarks as one likes, and a robot that drives up and down it. It makes no ROS messages."""

import math
from collections.abc import Iterator

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS, NO_ID, Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters, observe
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel

RATE = 10  # messages a second
_SPACING, _SCATTER = 3.0, 1.0  # metres between landmarks, and by which each may stand off its place in the grid
_NEAREST, _FARTHEST = 0.5, 5.0  # metres at which the sensor sees a landmark; about nine are in view
_LANE = 6.0  # metres between lanes, so that each sees some of the landmarks of the last


class Orchard:
    """Landmarks on a rough square grid, whose `positions` (N, 2) begin around the origin. Their rows are their ids."""

    def __init__(self, landmarks: int, rng: np.random.Generator) -> None:
        from scipy.spatial import cKDTree

        across, self._rng = math.ceil(math.sqrt(landmarks)), rng
        grid = np.column_stack(np.divmod(np.arange(landmarks), across)[::-1]) - 0.5
        self.positions: Array = _SPACING * grid + rng.uniform(-_SCATTER, _SCATTER, grid.shape)
        self._tree, self._size = cKDTree(self.positions), _SPACING * grid.max(axis=0)

    def lanes(self, stride: float) -> Iterator[Pose]:
        """The steps, of about `stride` metres, that lead up and down the whole field."""
        for lane in range(math.ceil((self._size[1] - _SPACING / 2) / _LANE) + 1):
            if lane:
                yield from _arc(math.pi * _LANE / 2, math.pi if lane % 2 else -math.pi, stride)
            yield from _arc(self._size[0], 0.0, stride)

    def round_trip(self, stride: float) -> Iterator[Pose]:
        """Those that lead round the field's edge, and along the first side again: one long loop."""
        for side in range(5):
            yield from _arc(self._size[side % 2] - _LANE, 0.0, stride)
            yield from _arc(math.pi * _LANE / 4, math.pi / 2, stride)

    def drive(self, steps: Iterator[Pose], *, ids: bool, start: Pose = Pose()) -> Iterator[tuple[Sightings, Pose]]:
        """What the robot senses, with the noise that the estimators assume by default, and where it truly is."""
        motion, sensor, pose, odom = OdometryModel(PER_DISTANCE), RangeBearingParameters(), start, Pose()
        for count, step in enumerate(steps):
            seen = np.array(self._tree.query_ball_point(pose[:2], _FARTHEST), int)
            readings = observe(pose, self.positions[seen]).value
            seen, readings = seen[readings[:, 0] > _NEAREST], readings[readings[:, 0] > _NEAREST]
            readings += self._rng.normal(0, np.sqrt(sensor.covariance(readings[:, 0]).diagonal(0, 1, 2)))
            names = seen if ids else np.full(len(seen), NO_ID)
            yield Sightings(count * NANOSECONDS // RATE, odom, Pose(), readings, names), pose
            measured = Pose.of(self._rng.normal(step, np.sqrt(motion.covariance(step).diagonal())))
            pose, odom = pose.compose(step), odom.compose(measured)


def _arc(length: float, turn: float, stride: float) -> list[Pose]:
    count = math.ceil(length / stride)
    each, chord = turn / count, length / count * float(np.sinc(turn / count / math.tau))
    return [Pose(chord * math.cos(each / 2), chord * math.sin(each / 2), each)] * count
