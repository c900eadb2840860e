"""The estimator of a laser localizer: a Bayes filter, with its pose refined by every scan."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats, inverse
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.models.motion.gate import MotionGate, ScanGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.perception.matching.fit import (
    Fit,
    cell_variance,
    charted_part,
    expects_walls,
    strictness,
    uncharted_share,
    wall_variance,
)
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS
from probrob_ros.perception.matching.refinement import refinement
from probrob_ros.recovery.cue import Cue, Cues

SAMPLING_ERROR = np.diag([0.1**2, 0.1**2, 0.05**2])  # m², rad²: how far a filter's mean may be from the best fit
_REFINED_POINTS = 240  # of a scan; more add time, and no accuracy that a map's cells could bear out
_JUDGED_POINTS = 48  # of a scan; each is a ray cast, and the evidence is summed over many scans
_AT_THE_EDGE = 0.05  # share of the surfaces in view that lie beyond the map
_OFF_THE_MAP = 0.3  # share of the beams that are left on it: three independent readings, the fewest that fix a pose
_PATIENCE = 2.0  # seconds without a return; a hand or a skirt passes over the lidar in less


class PoseFilter(Protocol):
    """A belief over poses in an occupancy grid: particles, or the cells of a histogram."""

    motion: MotionModel

    @property
    def belief(self) -> PoseGaussian: ...

    @property
    def field(self) -> DistanceField: ...

    @property
    def noise(self) -> ScanNoise: ...

    @property
    def most_samples(self) -> int: ...

    def place(self, poses: Array) -> None:
        """Start again from these samples (N, 3)."""

    def update(self, step: Pose, scan: Scan, cue: Cue | None, matched: MotionModel | None, share: float, /) -> None:
        """Predict and correct, as `MonteCarloFilter.update` does."""


class _Settings(NamedTuple):
    """How to refine and score a scan, as of the last that was judged: the variance is that of an end point."""

    field: DistanceField
    noise: ScanNoise
    variance: float
    refinement: tuple[tuple[float, float], int]
    strictness: tuple[float, float]


class ScanTracker:
    """Follows the robot from where the filter is. It says how well each scan fitted, and knows nothing of being lost.

    Attributes:
        gate: Knows the odometry of the last filter update.
        updated: Whether the filter took the last scan.
        at_the_edge: Whether a fair part of what it showed lies beyond the map.
        charted: The share of that scan's returns that the map can speak of.
        unseen: Why that scan could vouch for no pose, if it could not.
        cues: What other sensors have said since the last filter update, by sensor.
    """

    def __init__(self, pose_filter: PoseFilter) -> None:
        self._filter = pose_filter
        self.restart(None)

    def restart(self, odom: Pose | None) -> None:
        """The filter has been put somewhere else, as of this odometry; by default, that of the next scan."""
        self.gate, self.updated, self.at_the_edge, self.charted, self.unseen = ScanGate(odom), False, False, 1.0, ""
        self.cues: dict[object, Cue] = {}
        self._residual: float | None = None  # of the walls lately in view
        self._prior: PoseGaussian | None = None  # at the last filter update, without its scan
        self._posterior: PoseGaussian | None = None  # and with it
        self._hits = 0.0  # of the last scan
        self._blind_since: float | None = None
        self._settings: _Settings | None = None

    @property
    def off_the_map(self) -> bool:
        return self.charted < _OFF_THE_MAP

    @property
    def noise(self) -> ScanNoise:
        """What the last scan was worth."""
        whole = self._filter.noise
        return whole if self.charted == 1 else whole._replace(independent_beams=self.charted * whole.independent_beams)

    def expected(self, odom: Pose) -> Pose:
        """The pose by odometry since the last filter update."""
        return (self._prior or self._filter.belief).mean.compose((self.gate.odom or odom).step_to(odom))

    def update(
        self, scan: Scan, gate: MotionGate, matched: MotionModel | None, *, sure: bool
    ) -> tuple[PoseGaussian, Fit | None]:
        """The belief at a scan, and the fit there.

        Args:
            scan: With corrected odometry.
            gate: The least motion between two updates of the filter.
            matched: The model of the step, if scan matching measured it.
            sure: Whether the pose is beyond doubt, so that a wall which beams pass on their way off the map is glass.
        """
        field, expected, step = self._filter.field, self.expected(scan.odom), self.gate.step_to(scan, gate)
        self.updated, part = step is not None, scan
        if self.at_the_edge or (self.updated and self._hits < 1 - _AT_THE_EDGE):
            self.at_the_edge = uncharted_share(field, expected, scan) > _AT_THE_EDGE
        if self.at_the_edge:
            spread = (self._posterior or self._filter.belief).covariance
            part = charted_part(field, PoseGaussian(expected, spread), scan, sure=sure)
        self.charted = len(part.points) / len(scan.points) if part is not scan else 1.0
        if step is not None:
            before, cue = self._posterior or self._filter.belief, Cues(self.cues.values(), scan.odom) or None
            self.cues.clear()
            self._filter.update(step, part, cue, matched, self.charted)
            self._prior = (matched or self._filter.motion).predict(before, step)
            if cue or len(part.points) >= FEWEST_POINTS:  # unweighed particles fan out, and their mean falls behind
                self._prior = PoseGaussian(self._filter.belief.mean, self._prior.covariance)
            if cue and (told := cue.information(self._prior.mean, scan.odom)).any():
                self._prior = PoseGaussian(self._prior.mean, inverse(inverse(self._prior.covariance + KNOWN) + told))
        self.unseen = self._why_unseen(scan, expected)
        belief, fit = self.refine(part, matched)
        if self.updated:
            self._posterior = belief
        self._hits = fit.hits if fit else 0.0
        return belief, fit

    def refine(self, scan: Scan, matched: MotionModel | None = None) -> tuple[PoseGaussian, Fit | None]:
        """The filter's pose, refined by a scan. The result is not fed back. A scan of few returns has no fit.

        The covariance is a Kalman filter's that runs alongside. The particles' own spread would not do: it already
        holds the scan, and each resampling thins it, also in directions that no scan constrains.
        """
        motion, since = matched or self._filter.motion, (self.gate.odom or scan.odom).step_to(scan.odom)
        if len(scan.points) < FEWEST_POINTS:
            return motion.predict(self._prior or self._filter.belief, since), None
        belief, shares = self._track(scan, motion, since, casts=True)
        fit = Fit(*shares)
        if self.updated:
            field, self._settings = self._filter.field, None
            self._residual = ((self._residual or cell_variance(field)) + wall_variance(field, fit)) / 2
        return belief, fit

    def glance(self, scan: Scan, gate: MotionGate) -> tuple[PoseGaussian, float] | None:
        """The belief at a scan and the share of its beams that end on walls, with no rays cast and nothing changed.

        None if the scan needs a whole `update`.
        """
        since = self.gate.step_if_shut(scan, gate)
        if since is None or self.at_the_edge or len(scan.points) < FEWEST_POINTS:
            return None
        belief, shares = self._track(scan, self._filter.motion, since, casts=False)
        return belief, shares[0]

    def _track(self, scan: Scan, motion: MotionModel, since: Pose, *, casts: bool) -> tuple[PoseGaussian, list[float]]:
        field, (mean, covariance), out = self._filter.field, self._prior or self._filter.belief, np.empty(16)
        known = self._settings
        if known is None or known.field is not field or (casts and known.noise != self.noise):
            noise = self.noise
            variance = noise.variance(self._residual or cell_variance(field))
            self._settings = known = _Settings(field, noise, variance, refinement(field), strictness(field))
        _, noise, variance, (scales, iterations), (tolerance, margin) = known
        used = min(len(scan.points), _REFINED_POINTS)
        refining = used, SAMPLING_ERROR, scales, noise.worth(used) / used / variance, iterations
        beliefs = (mean, floats(covariance)), (motion.mean(since), floats(motion.covariance(since)))
        judging = _JUDGED_POINTS, tolerance, margin if casts else math.inf
        kernels.active.track_scan(field.cells, field.frame, *beliefs, scan.points, scan.origin, refining, judging, out)
        x, y, yaw, *shares = out[:7].tolist()
        return PoseGaussian(Pose(x, y, yaw), out[7:].reshape(3, 3)), shares

    def _why_unseen(self, scan: Scan, pose: Pose) -> str:
        if len(scan.points) >= FEWEST_POINTS:
            self._blind_since = None
            return "off the map, or too little of it in view; matching scans" if self.off_the_map else ""
        self._blind_since = scan.time if self._blind_since is None else self._blind_since
        if (seconds := scan.time - self._blind_since) >= _PATIENCE and expects_walls(self._filter.field, pose, scan):
            return f"the lidar has seen nothing for {seconds:.0f} s, though the map has walls in reach; is it covered?"
        return ""
