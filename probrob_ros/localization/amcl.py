"""The laser localizer on particles, which also takes landmarks and can keep its map current."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from probrob_ros.atlas.floors import Floors
from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Fix, Measurement, Scan
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.localization.fixes import FixEvidence, FixTracker
from probrob_ros.localization.landmark.evidence import LandmarkEvidence
from probrob_ros.localization.laser_localizer import WIDEST, LaserLocalizer, RecoveryParameters
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter
from probrob_ros.localization.upkeep import Upkeep, UpkeepParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.floor import Floor
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.radio.likelihood import RadioParameters
from probrob_ros.models.receiver import FixParameters
from probrob_ros.recovery.cue import CueSource


@dataclass(frozen=True)
class AmclParameters(Parameters):
    """Everything that the laser localizer takes."""

    filter: MclParameters = MclParameters()
    gate: MotionGate = MotionGate()
    recovery: RecoveryParameters = RecoveryParameters()
    landmarks: RangeBearingParameters = RangeBearingParameters()
    radio: RadioParameters = RadioParameters()
    upkeep: UpkeepParameters = UpkeepParameters()
    fixes: FixParameters = FixParameters()


class Amcl:
    """Localization in an occupancy grid, helped by landmarks and a radio map if given. It searches until it has a pose.

    In place of the grid it takes several floors, each with its own landmarks, and finds which the robot is on.
    Models that are given take the place of those that the parameters describe.

    Attributes:
        upkeep: What keeps the map current, with `update_map`.
        fixes: Follows the satellite fixes, if the map has a datum.
    """

    def __init__(
        self,
        grid: OccupancyGrid | Sequence[Floor],
        parameters: AmclParameters | None = None,
        *,
        rng: np.random.Generator,
        landmarks: LandmarkMap | None = None,
        radio: RadioMap | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        laser_model: LaserModelLike | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        self._parameters = p = parameters or AmclParameters()
        self._runner, self._tally = runner, tally or Tally()
        self._landmark_model, self._has_lidar = landmark_model, False
        floors = [Floor(grid, landmarks, radio)] if isinstance(grid, OccupancyGrid) else list(grid)
        if not floors or not all(isinstance(floor, Floor) for floor in floors):
            raise InputError("the map must be an OccupancyGrid, or a list of one Floor or more")
        self._floors = Floors([floor.name for floor in floors], self._use)
        self._grids, grid = {floor.name: floor.grid for floor in floors}, floors[0].grid
        self.fixes = FixTracker(lambda: self._parameters.fixes, self._tally, grid.datum, mapped=True, widest=WIDEST)
        self._ids = {each for floor in floors if floor.landmarks for each in floor.landmarks.ids.tolist()}
        self._sources: dict[type, dict[str, CueSource]] = {}  # by the kind of measurement, and by floor
        for floor in floors:
            for source in self._sources_of(floor):
                self.add_source(source, floor.name)
        field = DistanceField(grid, p.filter.sensor.laser.laser_likelihood_max_dist)
        self._filter = MonteCarloFilter(
            field, p.filter, rng=rng, poses=[grid.origin], motion_model=motion_model, laser_model=laser_model
        )
        self._localizer = LaserLocalizer(self._filter, rng, runner, self._tally, self._floors)
        self._begin_upkeep(grid, p.upkeep)
        self.configure(grid, p)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate, and so do fixes until there has been a scan."""
        self.fixes.follow(measurement)
        return dispatch(measurement, {Scan: self._take_scan, Fix: self._take_fix, Measurement: self._consult})

    def set_pose(
        self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None, *, verify: bool = False, floor: str = ""
    ) -> None:
        """Start again from a pose.

        Args:
            belief: The pose in the map.
            odom: The odometry when the robot was there; by default, that of the next scan.
            verify: Trust it only if a search of the whole map finds no better place.
            floor: The name of the floor that it is on; by default, the present one.

        Raises:
            InputError: If the pose is off the map. The old belief stays.
        """
        self._localizer.set_pose(belief, odom, verify=verify, floor=floor)
        self.fixes.pose_was_set()
        if self.upkeep:
            self.upkeep.distrust()

    def search(self) -> None:
        """Give the pose up and search the whole map."""
        self._localizer.search()

    def set_floor(self, name: str) -> None:
        """Say which floor the robot is on, or will be on when the lift's door opens.

        Raises:
            InputError: If there is no such floor.
        """
        self._localizer.set_floor(name)

    def add_source(self, source: CueSource, floor: str = "") -> None:
        """Let a further sensor weigh the particles and the searches, on one floor; by default, the present one."""
        self._sources.setdefault(source.kind, {})[self._floors.check(floor or self.floor)] = source

    def force_update(self) -> None:
        """Weigh the particles by the next scan, even if the robot has not moved."""
        self._localizer.tracker.gate.open()

    def odometry_jumped(self) -> None:
        self._localizer.odometry_jumped()
        self.fixes.odometry_jumped()

    def configure(self, grid: OccupancyGrid, parameters: AmclParameters) -> None:
        """Change the map or the parameters, and everything derived from them, keeping the belief.

        The maps of several floors stay as they are.
        """
        field, reach = self._filter.field, parameters.filter.sensor.laser.laser_likelihood_max_dist
        if self._floors.several:
            if reach != field.reach or not self._floors.fields:
                self._floors.fields = {name: DistanceField(each, reach) for name, each in self._grids.items()}
            field = self._floors.fields[self.floor]
        elif grid is not self._given or parameters.upkeep != self._parameters.upkeep:
            self.fixes.use_map(grid.datum)
            self._begin_upkeep(grid, parameters.upkeep)
            field = DistanceField(grid, reach)
        elif reach != field.reach:
            field = DistanceField(field.grid, reach)
        self._filter.configure(field, parameters.filter)
        self._parameters = parameters
        self._localizer.gate, self._localizer.parameters = parameters.gate, parameters.recovery

    @property
    def floor(self) -> str:
        """The name of the floor that the robot is believed to be on."""
        return self._floors.active

    @property
    def datum(self) -> Datum | None:
        """Where the map frame lies on the Earth, if that is known."""
        return self.fixes.datum

    @property
    def grid(self) -> OccupancyGrid:
        """The map that was given or, with `update_map`, the current one."""
        return self.upkeep.grid() if self.upkeep else self._given

    @property
    def particles(self) -> tuple[Array, Array]:
        """Poses (N, 3) and weights (N,) at the last filter update."""
        return self._filter.particles.states, self._filter.particles.weights

    def _take_scan(self, raw: Scan) -> Estimate:
        scan, estimate, agrees = self._localizer.update(raw)
        self._has_lidar = True
        if self.upkeep and not self._localizer.judge.tracking:
            self.upkeep.distrust()
        elif self.upkeep and agrees and (field := self.upkeep.follow(scan, estimate, self._filter.field)):
            self._filter.configure(field, self._parameters.filter)
        estimate.figures = figures = {"particles": float(len(self._filter.particles.states)), **estimate.figures}
        for sources in self._sources.values():
            if source := sources.get(estimate.map):
                figures |= source.figures
        return self.fixes.merged(estimate, raw)

    def _take_fix(self, fix: Fix) -> Estimate | None:
        self._consult(fix)
        return None if self._has_lidar or self._floors.several else self.fixes.merged(None, fix)

    def _consult(self, measurement: Measurement) -> None:
        for kind, sources in self._sources.items():
            if isinstance(measurement, kind):
                self._localizer.consult(sources, measurement)

    def _use(self, field: DistanceField) -> None:
        """The robot is on another floor."""
        self._given = field.grid
        self.fixes.use_map(field.grid.datum)
        self._filter.configure(field, self._parameters.filter)

    def _sources_of(self, floor: Floor) -> Iterator[CueSource]:
        """The sensors beside the lidar that this floor has a map for."""
        yield FixEvidence(self.fixes)
        if floor.landmarks:
            model, elsewhere = self._landmark_model, self._ids.difference(floor.landmarks.ids.tolist())
            yield LandmarkEvidence(floor.landmarks, lambda: self._parameters.landmarks, model, self._tally, elsewhere)
        if floor.radio:
            from probrob_ros.localization.radio_cues import RadioCues

            yield RadioCues(floor.radio, lambda: self._parameters.radio)

    def _begin_upkeep(self, grid: OccupancyGrid, parameters: UpkeepParameters) -> None:
        if parameters.update_map and self._floors.several:
            raise InputError("update_map keeps one map current, and not several floors; update each by itself")
        self._given = grid
        self.upkeep = Upkeep(grid, parameters, self._runner, self._tally) if parameters.update_map else None
