"""The laser localizer: a particle filter, refined at every scan, watched for a bad fit, and rescued by search."""

import logging
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.localization.relocalizer import Verdict
from probrob_ros.localization.rivals import SAME_PLACE
from probrob_ros.localization.supervisor import Supervisor, SupervisorParameters
from probrob_ros.localization.watchdog import FEWEST_POINTS
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.gate import MotionGate
from probrob_ros.perception.fit import Fit, measure_fit
from probrob_ros.perception.refinement import refine

log = logging.getLogger(__name__)

_REFINED_POINTS, _JUDGED_POINTS = 240, 48
_SAMPLING_ERROR = np.diag([0.03**2, 0.03**2, 0.03**2])  # of the particles' mean, which their spread does not show
_FOUND = np.diag([0.05**2, 0.05**2, 0.03**2])
_AFTER_JUMP = np.diag([0.2**2, 0.2**2, 0.2**2])


@dataclass(frozen=True)
class AmclParameters(Parameters):
    """Everything that the laser localizer takes."""

    filter: MclParameters = MclParameters()
    gate: MotionGate = MotionGate()
    supervisor: SupervisorParameters = SupervisorParameters()


class Amcl:
    """Localization in an occupancy grid. It searches the map until it is given a pose or finds one."""

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: AmclParameters | None = None,
        *,
        rng: np.random.Generator,
        runner: Runner = run_inline,
    ) -> None:
        self._parameters = p = parameters or AmclParameters()
        self._rng = rng
        self._field = DistanceField(grid, p.filter.sensor.laser.laser_likelihood_max_dist)
        self._filter = MonteCarloFilter(self._field, p.filter, rng)
        self._supervisor = Supervisor(self._field, p.supervisor, runner)
        self._odom: Pose | None = None  # at the last filter update
        self._weighed: set[str] = set()  # the lidars that have had their say since the gate last opened
        self._trusted: tuple[PoseGaussian, Pose | None] = self._filter.belief, None  # with its odometry
        self._remembered: Pose | None = None

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        if not isinstance(scan := measurement, Scan):
            return None
        step = (self._odom or scan.odom).step_to(scan.odom)
        if self._parameters.gate.passes(step):
            self._weighed.clear()
        if scan.sensor not in self._weighed:
            self._filter.update(step, scan)
            self._odom = scan.odom
            self._weighed.add(scan.sensor)
        belief, fit = self._refine(scan)
        if fit and (verdict := self._review(scan, belief.mean, fit)):
            self._move_to(verdict)
            belief, fit = self._refine(scan)
        return self._estimate(scan, belief, fit)

    def set_pose(self, belief: PoseGaussian, odom: Pose | None = None, *, verify: bool = False) -> None:
        """Start again from a pose.

        Args:
            belief: The pose in the map.
            odom: The odometry when the robot was there; by default, that of the next scan.
            verify: Trust it only if the next scan agrees, and search otherwise.

        Raises:
            InputError: If the pose is off the map. The old belief stays.
        """
        self._field.grid.check_contains(belief.mean)
        self._place(belief.sample(self._parameters.filter.max_particles, self._rng), odom)
        self._trusted = belief, odom
        self._remembered = belief.mean if verify else None
        if verify:
            self._supervisor.distrust()
        else:
            self._supervisor.trust()

    def search(self) -> None:
        """Give the pose up and search the whole map."""
        self._remembered = None
        self._supervisor.distrust()

    def force_update(self) -> None:
        """Weigh the particles by the next scan, even if the robot has not moved."""
        self._weighed.clear()

    def odometry_jumped(self) -> None:
        spread = PoseGaussian(Pose(), _AFTER_JUMP).sample(len(self._filter.particles.states), self._rng)
        self._filter.particles.resample()
        self._place(self._filter.particles.states + spread, self._odom)

    def configure(self, grid: OccupancyGrid, parameters: AmclParameters) -> None:
        """Change the map or the parameters, and everything derived from them, keeping the belief."""
        reach = parameters.filter.sensor.laser.laser_likelihood_max_dist
        if grid is not self._field.grid or reach != self._field.reach:
            self._field = DistanceField(grid, reach)
            self._supervisor.use_map(self._field)
        self._filter.configure(self._field, parameters.filter)
        self._parameters, self._supervisor.parameters = parameters, parameters.supervisor

    @property
    def particles(self) -> tuple[Array, Array]:
        """Poses (N, 3) and weights (N,) at the last filter update."""
        return self._filter.particles.states, self._filter.particles.weights

    def _refine(self, scan: Scan) -> tuple[PoseGaussian, Fit | None]:
        """The filter's belief, sharpened by this scan. It is not fed back, so no scan counts twice."""
        mean, covariance = self._carried(self._filter.belief, self._odom, scan)
        if len(scan.points) < FEWEST_POINTS:
            return PoseGaussian(mean, covariance + _SAMPLING_ERROR), None
        points = scan.some_points(_REFINED_POINTS)
        poses, covariances = refine(self._field, np.array([mean]), covariance + _SAMPLING_ERROR, points)
        fit = measure_fit(self._field, poses, scan.some_points(_JUDGED_POINTS), scan.origin)
        return PoseGaussian(Pose.of(poses[0]), covariances[0]), Fit(*fit[0].tolist())

    def _carried(self, belief: PoseGaussian, odom: Pose | None, scan: Scan) -> PoseGaussian:
        if odom is None or odom == scan.odom:
            return belief
        return self._filter.motion.predict(belief, odom.step_to(scan.odom))

    def _review(self, scan: Scan, pose: Pose, fit: Fit) -> Verdict | None:
        if remembered := self._remembered:
            self._remembered = None
            if pose.is_near(remembered, *SAME_PLACE) and not self._parameters.supervisor.fit.raises_doubt(fit):
                self._supervisor.trust()
            else:
                log.warning("The scan does not fit the saved pose; searching the map instead")
        trusted, odom = self._trusted
        reckoned = trusted.mean.compose(odom.step_to(scan.odom)) if odom else trusted.mean
        return self._supervisor.review(scan, pose, fit, reckoned)

    def _move_to(self, verdict: Verdict) -> None:
        """Share the particles among the leaders, the best getting most."""
        scores = np.array([rival.score for rival in verdict.leaders])
        chances = np.exp(5 * (scores - scores[0]))
        count = self._parameters.filter.max_particles
        centres = self._rng.choice([rival.pose for rival in verdict.leaders], count, p=chances / chances.sum())
        self._place(centres + PoseGaussian(Pose(), _FOUND).sample(count, self._rng), verdict.scan.odom)

    def _place(self, poses: Array, odom: Pose | None) -> None:
        self._filter.place(poses)
        self._odom = odom
        self._weighed.clear()

    def _estimate(self, scan: Scan, belief: PoseGaussian, fit: Fit | None) -> Estimate:
        supervisor = self._supervisor
        if supervisor.status is Status.LOST:
            self._trusted = self._trusted[0], self._trusted[1] or scan.odom
            belief = self._carried(*self._trusted, scan)
        elif not (fit and self._parameters.supervisor.fit.contradicts(fit)):
            self._trusted = belief, scan.odom
        figures = {"particles": float(len(self._filter.particles.states))}
        if fit:
            figures.update(hits=fit.hits, through_walls=fit.through_walls)
        return Estimate(scan.stamp, *belief, supervisor.status, supervisor.reason, supervisor.has_fix, figures)
