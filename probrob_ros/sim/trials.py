"""Closed-loop trials: the simulated robot drives to goals by `amcl`'s poses, and is judged by its true ones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OCCUPIED, OccupancyGrid
from probrob_ros.maps.masks import laid_over
from probrob_ros.planning.navigator import Navigator, NavigatorParameters, State
from probrob_ros.planning.policy import Policy, Velocity
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.shortest import length_of, shortest_length
from probrob_ros.planning.value_function import Terrain
from probrob_ros.planning.zones import Zones
from probrob_ros.sim.random_worlds import Places
from probrob_ros.sim.rearranging import rearranged, rearrangement
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import World

REACHED, FACING = 0.15, 0.2  # metres and radians between the goal and where the robot truly stops
CHANGES = 2  # boxes that the map lacks, and as many things that are gone, in a trial
PEOPLE = 2  # in `probrob drive`, unless it is told otherwise
_ERRANDS = (100, 1.0)  # places that people walk between, and their deviation in metres from the route
_TIME_ALLOWED = (60.0, 4.0)  # seconds, and times what the shortest route takes at full speed
_START_COVARIANCE = np.diag([0.1**2, 0.1**2, 0.05**2])  # m², rad²; of the pose that the localizer is given


class Trial(NamedTuple):
    """One drive to a goal.

    Attributes:
        grid: The map.
        changed: The same, as the world has become.
        goal: Where to.
        track: The true positions (N, 2).
        heading_error: Radians between the true heading at the end and the goal's.
        outcome: `reached`, `collision`, `missed` (stopped elsewhere, or askew), `unreachable` or `timeout`.
        reason: The navigator's last word.
        seconds: How long it took.
        shortest: Metres of the shortest route on which the robot touches nothing.
        clearance: The least gap, in metres, between the robot's edge and an obstacle or a person.
    """

    grid: OccupancyGrid
    changed: OccupancyGrid
    goal: Pose
    track: Array
    heading_error: float
    outcome: str
    reason: str
    seconds: float
    shortest: float
    clearance: float

    @property
    def length(self) -> float:
        """Metres driven."""
        return length_of(self.track)

    @property
    def error(self) -> float:
        """Metres from the goal at the end."""
        return math.dist(self.track[-1], self.goal[:2])


class ClosedLoop:
    """A simulated robot in one world, with its localizer and navigator.

    Attributes:
        simulator: The robot.
        amcl: It searches the map until the robot is `put` somewhere.
        navigator: Drives by the policy, or else by the planner.
    """

    def __init__(
        self,
        world: World,
        rng: np.random.Generator,
        navigation: NavigatorParameters = NavigatorParameters(),
        policy: Policy | None = None,
        simulation: SimulationParameters = SimulationParameters(),
        localization: AmclParameters = AmclParameters(),
        zones: Zones = Zones(),
    ) -> None:
        self.simulator = Simulator(simulation, rng, EPOCH, world)
        self.amcl, self.navigator = Amcl(world.grid, localization, rng=rng), Navigator(navigation, policy)
        self.navigator.configure(world.grid, navigation, zones)
        self._keep_out = zones.keep_out
        self._rng, self._limits, self._world, self._changed = rng, navigation.safety.limits, world, world.grid
        self._truth = DistanceField(world.truth or world.grid, 1)

    def put(self, pose: Pose) -> None:
        """Set the robot down, and tell the localizer roughly where."""
        self.simulator.pose = pose
        told = Pose.of(PoseGaussian(pose, _START_COVARIANCE).sample(1, self._rng)[0])
        self.amcl.set_pose(PoseGaussian(told, _START_COVARIANCE))

    def step(self) -> Velocity:
        """Let one tick pass, and return the command that the robot followed."""
        simulator, navigator = self.simulator, self.navigator
        command = navigator.command(simulator.stamp)
        if scan := simulator.step_and_scan(command):
            estimate = self.amcl.update(scan)
            assert estimate
            navigator.take_status(estimate.status, estimate.reason)
            navigator.take_scan(
                scan, PoseFix(scan.stamp, estimate.pose, estimate.covariance) if estimate.has_fix else None
            )
        return command

    def drive(self, goal: Pose) -> Trial:
        """Drive from where the robot is. A collision ends the trial."""
        simulator, navigator = self.simulator, self.navigator
        assert navigator.planner
        terrain = Terrain(self._changed, navigator.planner.terrain.parameters, self._limits, self._keep_out)
        shortest = shortest_length(terrain, simulator.pose, goal)
        began, track = simulator.seconds, [simulator.pose[:2]]
        way = shortest if shortest < math.inf else 0
        deadline, gap = began + _TIME_ALLOWED[0] + _TIME_ALLOWED[1] * way / self._limits.max_speed, math.inf
        reach = self._limits.robot_radius + self._truth.grid.resolution / 2  # to the centre of a cell that is touched
        navigator.go_to(goal)
        while navigator.goal and gap > 0 and simulator.seconds < deadline:
            self.step()
            track.append(simulator.pose[:2])
            gap = min(gap, float(self._truth.clearance(track[-1])) - reach)
            gap = min(gap, simulator.walkers.gap(simulator.pose)) if simulator.walkers else gap
        arrival = "reached" if simulator.pose.is_near(goal, REACHED, FACING) else "missed"
        outcome = {State.ARRIVED: arrival, State.UNREACHABLE: "unreachable"}.get(navigator.state, "timeout")
        outcome, seconds = outcome if gap > 0 else "collision", simulator.seconds - began
        driven = goal, np.array(track), abs(goal.step_to(simulator.pose).yaw)
        trial = Trial(self._world.grid, self._changed, *driven, outcome, navigator.reason, seconds, shortest, gap)
        navigator.cancel("the trial is over")
        return trial

    def trials(self, count: int, rng: np.random.Generator, changes: int = CHANGES) -> Iterator[Trial]:
        """Drives between random places. All depends on `rng` alone, so every policy can be given the same."""
        allowed = self._world.grid
        for mask in self._keep_out:
            allowed = replace(allowed, cells=np.where(laid_over(mask, allowed) >= OCCUPIED, OCCUPIED, allowed.cells))
        places = Places(allowed, self._limits.robot_radius)
        for _ in range(count):
            start, goal = places.pair(rng)
            self.put(start)
            self._set_the_scene(start, goal, changes, np.random.default_rng(rng.integers(2**63)))
            yield self.drive(goal)

    def _set_the_scene(self, start: Pose, goal: Pose, changes: int, rng: np.random.Generator) -> None:
        """What the map does not show is put along the route, so that the robot meets it in a large building too."""
        assert self.navigator.planner
        terrain, world = self.navigator.planner.terrain, self._world
        route = np.array([start[:2], *terrain.solve(goal).route(start[:2]), goal[:2]])
        if changes:
            changed = rearrangement(terrain, route, changes, rng)
            self._changed, truth = rearranged(world.grid, changed), rearranged(world.truth or world.grid, changed)
            self._truth = DistanceField(truth, 1)
            self.simulator.rearrange(truth)
        errands = rng.normal(rng.choice(route, _ERRANDS[0]), _ERRANDS[1])
        self.simulator.let_people_walk(errands[~self._changed.is_unknown(errands)], self._limits.robot_radius, rng)


def summarize(trials: list[Trial]) -> dict[str, float | None]:
    """The figures of some trials. Those of routes and errors are of the goals reached, and None if there are none."""
    reached = [trial for trial in trials if trial.outcome == "reached"]
    return {
        "goals": len(trials),
        "reached": len(reached) / len(trials),
        "collisions": sum(trial.outcome == "collision" for trial in trials),
        "route_ratio": float(np.median([trial.length / trial.shortest for trial in reached])) if reached else None,
        "median_error_m": float(np.median([trial.error for trial in reached])) if reached else None,
        "median_heading_error": float(np.median([trial.heading_error for trial in reached])) if reached else None,
        "least_clearance_m": min(trial.clearance for trial in trials),
    }
