"""The laser localizer: a particle filter, refined at every scan, watched for a bad fit, and rescued by search."""

from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan, Sightings
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.evidence import LandmarkEvidence
from probrob_ros.localization.locator import SPREAD, Locator
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.localization.phantoms import Phantoms
from probrob_ros.localization.recovery.blindness import Blindness
from probrob_ros.localization.recovery.machine import State
from probrob_ros.localization.recovery.relocalizer import SearchResult
from probrob_ros.localization.recovery.supervisor import Supervisor, SupervisorParameters
from probrob_ros.localization.scan_refinement import Anchored
from probrob_ros.localization.upkeep import Upkeep, UpkeepParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.odometry.odometer import Odometer
from probrob_ros.perception.matching.fit import Fit

_PREFERENCE = 5.0  # per unit of summed fit score; the last leader still gets a fifth of the best one's particles


@dataclass(frozen=True)
class AmclParameters(Parameters):
    """Everything that the laser localizer takes."""

    filter: MclParameters = MclParameters()
    gate: MotionGate = MotionGate()
    supervisor: SupervisorParameters = SupervisorParameters()
    landmarks: RangeBearingParameters = RangeBearingParameters()
    upkeep: UpkeepParameters = UpkeepParameters()


class Amcl:
    """Localization in an occupancy grid, helped by landmarks if given. It searches until it has a pose.

    Models that are given take the place of those that the parameters describe.

    Attributes:
        upkeep: What keeps the map current, with `update_map`.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: AmclParameters | None = None,
        *,
        rng: np.random.Generator,
        landmarks: LandmarkMap | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        laser_model: LaserModelLike | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        self._parameters = p = parameters or AmclParameters()
        self._rng, self._runner, self._tally = rng, runner, tally or Tally()
        self._evidence = LandmarkEvidence(landmarks, landmark_model, self._tally) if landmarks else None
        self._field = DistanceField(grid, p.filter.sensor.laser.laser_likelihood_max_dist)
        self._filter = MonteCarloFilter(
            self._field, p.filter, rng=rng, poses=[grid.origin], motion_model=motion_model, laser_model=laser_model
        )
        self._locator, self._odometer = Locator(self._filter, None, rng), Odometer(self._tally)
        self._supervisor, self._blindness = Supervisor(self._field, p.supervisor, runner), Blindness()
        self._phantoms = Phantoms(self._field)
        self._trusted = Anchored(self._filter.belief, None)  # the last belief that no scan contradicted
        self._begin_upkeep(grid, p.upkeep)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        return dispatch(measurement, {Scan: self._take_scan, Sightings: self._take_sightings})

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None, *, verify: bool = False) -> None:
        """Start again from a pose.

        Args:
            belief: The pose in the map.
            odom: The odometry when the robot was there; by default, that of the next scan.
            verify: Trust it only if the next scan agrees, and search otherwise.

        Raises:
            InputError: If the pose is off the map. The old belief stays.
        """
        start = Anchored.given(belief, odom)
        start = start._replace(odom=start.odom and self._odometer.at(start.odom))
        self._field.grid.check_contains(start.belief.mean)
        self._place(start.belief.sample(self._parameters.filter.max_particles, self._rng), start.odom)
        self._trusted = start
        self._supervisor.begin(State.VERIFYING if verify else State.TRACKING)

    def search(self) -> None:
        """Give the pose up and search the whole map."""
        self._supervisor.begin(State.SEARCHING)

    def force_update(self) -> None:
        """Weigh the particles by the next scan, even if the robot has not moved."""
        self._locator.gate.open()

    def odometry_jumped(self) -> None:
        spread = PoseGaussian(Pose(), AFTER_JUMP).sample(len(self._filter.particles.states), self._rng)
        self._filter.particles.resample()
        self._place(self._filter.particles.states + spread, self._locator.gate.odom)

    def configure(self, grid: OccupancyGrid, parameters: AmclParameters) -> None:
        """Change the map or the parameters, and everything derived from them, keeping the belief."""
        reach = parameters.filter.sensor.laser.laser_likelihood_max_dist
        if grid is not self._given or parameters.upkeep != self._parameters.upkeep:
            self._begin_upkeep(grid, parameters.upkeep)
            self._use_field(DistanceField(grid, reach))
        elif reach != self._field.reach:
            self._use_field(DistanceField(self._field.grid, reach))
        self._filter.configure(self._field, parameters.filter)
        self._parameters, self._supervisor.parameters = parameters, parameters.supervisor

    @property
    def grid(self) -> OccupancyGrid:
        """The map that was given or, with `update_map`, the current one."""
        return self.upkeep.grid() if self.upkeep else self._given

    @property
    def particles(self) -> tuple[Array, Array]:
        """Poses (N, 3) and weights (N,) at the last filter update."""
        return self._filter.particles.states, self._filter.particles.weights

    def _take_scan(self, scan: Scan) -> Estimate:
        """Correct odometry; follow the robot; have the result judged; move if a search found better."""
        recovery, wheels = self._supervisor.recovery, self._filter.motion
        coverage = self._locator.coverage
        to_match = self._locator.to_match if recovery.has_fix and coverage.thin else None
        scan = self._odometer.follow(scan, wheels, to_match, slips=coverage.at_edge)
        trusted = self._trusted if recovery.has_fix and recovery.status is not Status.LOST else None
        belief, fit = self._locator.follow(scan, self._parameters.gate, self._odometer, trusted)
        if self._locator.off_the_map:
            self._supervisor.off_the_map(scan, belief, broken=self._odometer.broken)
        if fit and (found := self._supervisor.review(scan, belief.mean, fit, self._trusted)):
            self._move_to(found)
            belief, fit = self._locator.refine(scan)
        if recovery.status is not Status.TRACKING:
            self._odometer.interrupt()
        elif fit and self._locator.updated:
            self._odometer.learn(belief, wheels)
            self._phantoms.observe(belief.mean, scan, fit)
        if self.upkeep:
            fits = bool(fit and self._parameters.supervisor.fit.convinces(fit))
            if field := self.upkeep.follow(scan, belief, recovery.state, self._field, fits=fits):
                self._use_field(field)
                self._filter.configure(field, self._parameters.filter)
        return self._estimate(scan, belief, fit)

    def _begin_upkeep(self, grid: OccupancyGrid, parameters: UpkeepParameters) -> None:
        self._given = grid
        self.upkeep = Upkeep(grid, parameters, self._runner, self._tally) if parameters.update_map else None

    def _use_field(self, field: DistanceField) -> None:
        self._field, self._phantoms = field, Phantoms(field)
        self._supervisor.use_map(field)

    def _take_sightings(self, sightings: Sightings) -> None:
        """Keep them for the next filter update and the next search, and hold them against the pose."""
        if self._evidence is None:
            return
        sightings, ((mean, _), odom) = self._odometer.corrected(sightings), self._trusted
        pose = mean.compose((odom or sightings.odom).step_to(sightings.odom))
        tracking = self._supervisor.recovery.status is Status.TRACKING
        if taken := self._evidence.take(sightings, self._parameters.landmarks, pose, tracking=tracking):
            self._locator.landmarks, agree = taken
            self._supervisor.take_sightings(self._locator.landmarks, agree=agree)

    def _move_to(self, found: SearchResult) -> None:
        """Share the particles among the leaders, the best getting most."""
        scores = np.array([place.score for place in found.leaders])
        chances = np.exp(_PREFERENCE * (scores - scores[0]))
        count = self._parameters.filter.max_particles
        centres = self._rng.choice([place.pose for place in found.leaders], count, p=chances / chances.sum())
        self._place(centres + PoseGaussian(Pose(), SPREAD).sample(count, self._rng), found.scan.odom)

    def _place(self, poses: Array, odom: Pose | None) -> None:
        self._filter.place(poses)
        self._locator = Locator(self._filter, odom, self._rng)
        self._odometer.interrupt()
        if self.upkeep:
            self.upkeep.distrust()

    def _estimate(self, scan: Scan, belief: PoseGaussian, fit: Fit | None) -> Estimate:
        recovery = self._supervisor.recovery
        status, reason = self._blindness.qualify(recovery, self._field, belief, scan)
        if status is Status.LOST:
            self._trusted = self._trusted._replace(odom=self._trusted.odom or scan.odom)
            belief = self._trusted.at(scan.odom, self._filter.motion)
        elif recovery.state is not State.VERIFYING and not (fit and self._parameters.supervisor.fit.contradicts(fit)):
            self._trusted = Anchored(belief, scan.odom)
        figures = {"particles": float(len(self._filter.particles.states)), **(fit.figures if fit else {})}
        figures |= {
            "uncharted": 1 - self._locator.coverage.charted,
            **self._odometer.figures,
            **(self._evidence.figures if self._evidence else {}),
            **self._supervisor.figures,
        }
        return Estimate(scan.stamp, *belief, status, reason, recovery.has_fix, figures)
