"""The laser localizer: a particle filter, refined at every scan, watched for a bad fit, and rescued by search."""

import logging
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan, Sightings
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark_likelihood import LandmarkLikelihood
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.localization.recovery.blindness import Blindness
from probrob_ros.localization.recovery.hypotheses import SAME_PLACE
from probrob_ros.localization.recovery.relocalizer import SearchResult
from probrob_ros.localization.recovery.supervisor import Supervisor, SupervisorParameters
from probrob_ros.localization.scan_refinement import Anchored, DriftFloor, refine_belief
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.likelihood import LandmarkWeight, counted_candidates
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.perception.matching.fit import Fit

log = logging.getLogger(__name__)

_CLEARLY_BETTER = 0.1  # in fit score
_FOUND = np.diag([0.05**2, 0.05**2, 0.03**2])


@dataclass(frozen=True)
class AmclParameters(Parameters):
    """Everything that the laser localizer takes."""

    filter: MclParameters = MclParameters()
    gate: MotionGate = MotionGate()
    supervisor: SupervisorParameters = SupervisorParameters()
    landmarks: RangeBearingParameters = RangeBearingParameters()


class Amcl:
    """Localization in an occupancy grid, helped by landmarks if given. It searches until it has a pose."""

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: AmclParameters | None = None,
        *,
        rng: np.random.Generator,
        landmarks: LandmarkMap | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
    ) -> None:
        self._parameters = p = parameters or AmclParameters()
        self._rng, self._landmarks, self._tally = rng, landmarks, tally or Tally()
        self._unweighed_tags: LandmarkLikelihood | None = None
        self._field = DistanceField(grid, p.filter.sensor.laser.laser_likelihood_max_dist)
        self._filter = MonteCarloFilter(self._field, p.filter, rng)
        self._supervisor = Supervisor(self._field, p.supervisor, runner)
        self._odom: Pose | None = None  # at the last filter update
        self._weighed: set[str] = set()  # the lidars that have had their say since the gate last opened
        self._trusted = Anchored(self._filter.mode.belief, None)
        self._remembered: Pose | None = None
        self._floor, self._blindness = DriftFloor(), Blindness()

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        if isinstance(measurement, Sightings):
            self._take_sightings(measurement)
        if not isinstance(scan := measurement, Scan):
            return None
        step = (self._odom or scan.odom).step_to(scan.odom)
        if self._parameters.gate.passes(step):
            self._weighed.clear()
        if due := scan.sensor not in self._weighed:
            tags, self._unweighed_tags = self._unweighed_tags, None
            self._filter.update(step, scan, tags if tags and tags.is_fresh(scan.odom) else None)
            self._odom = scan.odom
            self._weighed.add(scan.sensor)
        belief, fit = self._refine(scan)
        if due:
            self._floor.update(self._field, belief.mean, step, self._filter.motion, scan)
        if fit and (verdict := self._review(scan, belief.mean, fit)):
            self._move_to(verdict)
            belief, fit = self._refine(scan)
        return self._estimate(scan, self._floor.under(belief), fit)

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
        self._trusted = Anchored(belief, odom)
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
        spread = PoseGaussian(Pose(), AFTER_JUMP).sample(len(self._filter.particles.states), self._rng)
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
        """The filter's belief at this scan, sharpened. If the fit drops, the robot may have driven the other way."""
        filtered = self._filter.mode.belief
        prior = Anchored(filtered, self._odom).at(scan.odom, self._filter.motion)
        belief, fit = refine_belief(self._field, prior, scan)
        if (
            fit
            and fit.score < self._supervisor.watchdog.fit.score - _CLEARLY_BETTER
            and not prior.mean.is_near(filtered.mean, 0.05, np.pi)
        ):
            mirrored = Pose(2 * filtered.mean.x - prior.mean.x, 2 * filtered.mean.y - prior.mean.y, prior.mean.yaw)
            other, other_fit = refine_belief(self._field, prior._replace(mean=mirrored), scan)
            if other_fit and other_fit.score > fit.score + _CLEARLY_BETTER:
                return other, other_fit
        return belief, fit

    def _take_sightings(self, sightings: Sightings) -> None:
        """Keep them for the next filter update and the next search, and hold them against the pose."""
        if self._landmarks and counted_candidates(sightings, self._landmarks, self._tally).any():
            weight = LandmarkWeight(self._landmarks, self._parameters.landmarks)
            self._unweighed_tags = tags = LandmarkLikelihood(weight, sightings)
            (mean, _), odom = self._trusted
            self._supervisor.hear(tags, agrees=bool(tags.agreement(np.array([mean]), odom or sightings.odom)[0]))

    def _review(self, scan: Scan, pose: Pose, fit: Fit) -> SearchResult | None:
        if remembered := self._remembered:
            self._remembered = None
            if pose.is_near(remembered, *SAME_PLACE) and not self._parameters.supervisor.fit.raises_doubt(fit):
                self._supervisor.trust()
            else:
                log.warning("The scan does not fit the saved pose; searching the map instead")
        return self._supervisor.review(scan, pose, fit, self._trusted)

    def _move_to(self, verdict: SearchResult) -> None:
        """Share the particles among the leaders, the best getting most."""
        scores = np.array([rival.score for rival in verdict.leaders])
        chances = np.exp(5 * (scores - scores[0]))
        count = self._parameters.filter.max_particles
        centres = self._rng.choice([rival.pose for rival in verdict.leaders], count, p=chances / chances.sum())
        self._place(centres + PoseGaussian(Pose(), _FOUND).sample(count, self._rng), verdict.scan.odom)

    def _place(self, poses: Array, odom: Pose | None) -> None:
        self._filter.place(poses)
        self._odom, self._floor = odom, DriftFloor()
        self._weighed.clear()

    def _estimate(self, scan: Scan, belief: PoseGaussian, fit: Fit | None) -> Estimate:
        status, reason = self._supervisor.status, self._supervisor.reason
        if (doubt := self._blindness.doubt(self._field, belief, scan)) and status is Status.TRACKING:
            status, reason = Status.AMBIGUOUS, doubt
        if status is Status.LOST:
            self._trusted = self._trusted._replace(odom=self._trusted.odom or scan.odom)
            belief = self._trusted.at(scan.odom, self._filter.motion)
        elif not (fit and self._parameters.supervisor.fit.contradicts(fit)):
            self._trusted = Anchored(belief, scan.odom)
        figures = {"particles": float(len(self._filter.particles.states)), **(fit.figures if fit else {})}
        return Estimate(scan.stamp, *belief, status, reason, self._supervisor.has_fix, figures)
