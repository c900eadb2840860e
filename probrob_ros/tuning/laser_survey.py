"""Gathering, along a drive with a lidar, what the motion and beam models are fitted to."""

from collections import defaultdict

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Estimator, Status
from probrob_ros.core.measurements import NO_RETURN, Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import FREE
from probrob_ros.models.laser.interface import LaserParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.odometry import OdometryParameters
from probrob_ros.tuning.beam_fit import fit_beams
from probrob_ros.tuning.fitting import Fitted
from probrob_ros.tuning.local_matching import LocalMatcher
from probrob_ros.tuning.motion_fit import fit_motion
from probrob_ros.tuning.range_matching import match_ranges

_BEAMS_PER_SCAN, _MOST_BEAMS, _MOST_STEPS = 120, 100_000, 5000
_SHORT_OF_THE_LIMIT = 0.3  # metres; at the limit, a hit and a missing return cannot be told apart
_ALONG_THE_RAY = np.linspace(0.1, 0.9, 9)


class LaserSurvey:
    """Wraps an estimator, and at every gated scan notes the step and some beams, if the pose is being tracked."""

    def __init__(self, gate: MotionGate, field: DistanceField | None) -> None:
        """`field` is the given map's, if there is one."""
        self._gate, self._field = gate, field
        self._steps: list[tuple[Pose, Pose]] = []  # by odometry, and corrected
        self._beams: dict[float, list[Array]] = defaultdict(list)  # readings and expected ranges, by the lidar's reach

    def begin(self, estimator: Estimator) -> "LaserSurvey":
        """Start a stretch of the drive, with a localizer in the given map or else a `LocalMatcher`."""
        self._estimator = estimator
        self._odom: Pose | None = None
        self._pose: Pose | None = None
        return self

    def odometry_jumped(self) -> None:
        self._estimator.odometry_jumped()
        self._pose = None

    def update(self, measurement: Measurement) -> Estimate | None:
        return dispatch(measurement, {Scan: self._take_scan})

    def _take_scan(self, scan: Scan) -> Estimate | None:
        step = (self._odom or scan.odom).step_to(scan.odom)
        if self._odom and not self._gate.passes(step):
            return self._estimator.update(scan) if self._field else None
        estimate = self._estimator.update(scan)
        pose = estimate.pose if estimate and estimate.status is Status.TRACKING else None
        if pose and self._field:
            pose = match_ranges(self._field, pose, scan)
        if pose and self._pose:
            self._steps.append((step, self._pose.step_to(pose)))
        if pose:
            self._note_beams(scan, pose)
        self._odom, self._pose = scan.odom, pose
        return estimate

    def fit_motion(self, start: OdometryParameters) -> Fitted:
        pairs = np.array(self._steps).reshape(-1, 2, 3)[evenly(len(self._steps), _MOST_STEPS)]
        return fit_motion(pairs[:, 0], pairs[:, 1], start)

    def fit_beams(self, start: LaserParameters) -> Fitted:
        """Of several lidars with different reaches, the one with the most scans is fitted."""
        reach, scans = max(self._beams.items(), key=lambda entry: len(entry[1]), default=(0.0, [np.empty((2, 0))]))
        numbers = np.repeat(np.arange(len(scans)), [scan.shape[1] for scan in scans])
        some = evenly(len(numbers), _MOST_BEAMS)
        readings, expected = np.hstack(scans)[:, some]
        return fit_beams(np.minimum(readings, reach), expected, numbers[some], reach, start)

    def _note_beams(self, scan: Scan, pose: Pose) -> None:
        """Keep beams that should cross mapped space to a wall. The choice must not depend on what they read."""
        field = self._estimator.field if isinstance(self._estimator, LocalMatcher) else self._field
        if field is None:  # at the first scan
            return
        beams = np.flatnonzero(scan.kinds <= NO_RETURN)
        beams, sensor = beams[evenly(len(beams), _BEAMS_PER_SCAN)], pose.compose(Pose(*scan.origin))
        expected = field.cast(sensor, scan.angles[beams], scan.max_range)[0]
        keep = (expected > 0) & (expected < scan.max_range - _SHORT_OF_THE_LIMIT)
        if not self._field:  # a young map has gaps, through which a ray would go on to some other wall
            rays = sensor.transform(_ALONG_THE_RAY[:, None, None] * scan.directions[beams] * expected[:, None])
            grid = field.grid
            cells = np.clip(grid.to_cells(rays), 0, np.array(grid.cells.shape[::-1]) - 1).astype(int)
            keep &= (grid.cells[cells[..., 1], cells[..., 0]] == FREE).all(axis=0)
        reach = max(round(scan.max_range, 1), 0.1)
        readings = np.where(scan.kinds == NO_RETURN, reach, scan.ranges)
        self._beams[reach].append(np.array([readings[beams], expected])[:, keep])
