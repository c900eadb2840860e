"""A simulated robot maps a world that it does not know, with graph SLAM, the navigator and the explorer in the loop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.maps.grid import FREE, OCCUPIED, OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.planning.exploration.explorer import Explorer, ExplorerParameters
from probrob_ros.planning.exploration.unseen import Unseen, in_words
from probrob_ros.planning.navigator import Navigator, NavigatorParameters
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.shortest import length_of
from probrob_ros.planning.tasks import Task, Tasks
from probrob_ros.planning.zones import Zones
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import World
from probrob_ros.slam.graph.graph_map import Drawing
from probrob_ros.slam.graph.settings import GraphSlamParameters
from probrob_ros.slam.graph.slam import GraphSlam

_MAP_EVERY = 3.0  # seconds at least between two maps; drawing and planning anew are most of the work
_ERRANDS = 1000  # places that people walk between
_ROOMY = 0.12  # metres more than the navigator needs, with which a robot can surely get somewhere


@dataclass(frozen=True)
class ExpeditionParameters(Parameters):
    """Those of all that take part."""

    explorer: ExplorerParameters = ExplorerParameters()
    navigation: NavigatorParameters = NavigatorParameters()
    slam: GraphSlamParameters = GraphSlamParameters()
    mapping: MappingParameters = MappingParameters()
    simulation: SimulationParameters = SimulationParameters()


@dataclass(frozen=True)
class Exploration:
    """How it went, by the truth.

    Attributes:
        ending: The explorer's last word.
        covered: The share of the floor that the robot could surely reach, and the map has as free.
        driven_m: The length of the path.
        seconds: How long it took.
        least_clearance_m: The least gap between the robot's edge and anything solid, or a person.
        from_home_m: Where it ended.
        unseen: What the explorer says that it left.
    """

    ending: str
    covered: float
    driven_m: float
    seconds: float
    least_clearance_m: float
    from_home_m: float
    unseen: tuple[Unseen, ...]

    @property
    def text(self) -> str:
        touched = " It ran into something." * (self.least_clearance_m <= 0)
        went = f"It mapped {self.covered:.1%} of the floor that it could reach, in {self.driven_m:.0f} m"
        return f"{went} and {self.seconds:.0f} s ({self.ending}).{touched} {in_words(self.unseen)}"

    def summary(self) -> dict[str, Any]:
        return asdict(self) | {"unseen": [each._asdict() for each in self.unseen]}


def solid_world(grid: OccupancyGrid, start: Pose) -> World:
    """The world in which all that a map does not show as free is solid, beyond its edge too."""
    grid.check_contains(start)
    cells = np.pad(np.where(grid.free, np.int8(FREE), np.int8(OCCUPIED)), 1, constant_values=OCCUPIED)
    solid = replace(grid, cells=cells, origin=grid.origin.compose(Pose(-grid.resolution, -grid.resolution)))
    return World(solid, np.empty((0, 2)), start, solid=True)


class Expedition:
    """Whoever iterates over `scans` gives each to `slam`, and its estimate to `take`. The map frame is the world's.

    Attributes:
        simulator: The robot.
        slam: Its method.
        navigator: Drives it.
        explorer: Runs as the one task of `tasks`.
        truth: Time, x, y and yaw at each scan.
        on_map: Is called with each map that the navigator gets.
    """

    def __init__(
        self,
        world: World,
        rng: np.random.Generator,
        parameters: ExpeditionParameters = ExpeditionParameters(),
        zones: Zones = Zones(),
        tally: Tally | None = None,
    ) -> None:
        from scipy import ndimage

        self._parameters, self._zones, self._world = parameters, zones, world.grid
        self._room = ndimage.distance_transform_edt(world.grid.free).astype(np.float32) * world.grid.resolution
        if (room := self._room_at(np.array(world.start[:2]))) <= (radius := self._radius):
            raise InputError(f"the start is {room:.2f} m from something solid, and the robot's radius is {radius:g} m")
        self.simulator = Simulator(replace(parameters.simulation, start_pose=()), rng, EPOCH, world)
        if parameters.simulation.people:
            self.simulator.let_people_walk(world.grid.sample_free(_ERRANDS, rng)[:, :2], radius, rng)
        self.slam = GraphSlam(parameters.slam, start=self.simulator.pose, tally=tally)
        self.navigator = Navigator(parameters.navigation)
        self.explorer, self.tasks = Explorer(self.navigator, parameters.explorer), Tasks(self.navigator)
        self.tasks.start(Task(self.explorer.script()))
        self.truth: list[tuple[float, ...]] = []
        self.on_map: Callable[[OccupancyGrid], None] = lambda _: None
        self._drawing, self._drawn_at = Drawing(self.slam.tally), -math.inf
        self._gap = math.inf  # the least to a person
        self._drawn: object = None  # the graph of the last map

    def scans(self) -> Iterator[Scan]:
        """Drive for as long as there is a task."""
        simulator = self.simulator
        while self.tasks.current:
            if scan := simulator.step_and_scan(self.navigator.command(simulator.stamp)):
                self._scan = scan
                if simulator.walkers:
                    self._gap = min(self._gap, simulator.walkers.gap(simulator.pose))
                self.truth.append((scan.time, *simulator.pose))
                yield scan
                self.tasks.step(simulator.stamp)

    def take(self, estimate: Estimate) -> None:
        """That of the last scan."""
        navigator, scan = self.navigator, self._scan
        if scan.time >= self._drawn_at + _MAP_EVERY and (state := self.slam.state()).graph is not self._drawn:
            self._drawn_at, self._drawn = scan.time, state.graph
            if grid := self._drawing.update(state, self._parameters.mapping):
                navigator.configure(grid, self._parameters.navigation, self._zones)
                self.on_map(grid)
        navigator.take_status(estimate.status, estimate.reason)
        navigator.take_scan(scan, PoseFix(scan.stamp, estimate.pose, estimate.covariance) if estimate.has_fix else None)

    def covered(self, grid: OccupancyGrid | None) -> float:
        """The share of the floor that the robot can surely reach, and that a map has as free."""
        from scipy import ndimage

        least = self._parameters.navigation.safety.limits.least_clearance
        parts = ndimage.label(self._room > least + _ROOMY)[0]
        floor = self._world.centres(parts)
        if not (grid and len(floor)):
            return 0.0
        numbers = parts[parts > 0]
        floor = floor[numbers == numbers[np.hypot(*(floor - self.truth[0][1:3]).T).argmin()]]
        columns, rows = (np.floor(grid.to_cells(floor)).clip(-1, grid.cells.shape[::-1]).astype(int) + 1).T
        return float(np.pad(grid.free, 1)[rows, columns].mean())

    def outcome(self, grid: OccupancyGrid | None) -> Exploration:
        """With the finished map."""
        path, unseen = np.array(self.truth)[:, 1:3], tuple(self.explorer.unseen or ())
        gap = min(self._gap, float(self._room_at(path).min()) - self._radius - self._world.resolution / 2)
        figures = length_of(path), self.simulator.seconds, gap, math.dist(path[0], path[-1])
        return Exploration(self.explorer.doing, self.covered(grid), *figures, unseen)

    @property
    def _radius(self) -> float:
        return self._parameters.navigation.safety.limits.robot_radius

    def _room_at(self, points: Array) -> Array:
        """Metres from positions (..., 2) to the centre of the nearest solid cell."""
        cells = self._world.to_cells(points).astype(int)
        return np.asarray(self._room[cells[..., 1], cells[..., 0]])
