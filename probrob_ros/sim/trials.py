"""Closed-loop trials: the simulated robot drives to goals by `amcl`'s poses, and is judged by its true ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.navigator import Fix, Navigator, NavigatorParameters, State
from probrob_ros.planning.policy import Policy, Velocity
from probrob_ros.planning.shortest import length_of, shortest_length
from probrob_ros.sim import sensors
from probrob_ros.sim.random_worlds import Places
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import World

REACHED = 0.15  # metres between the goal and where the robot truly stops
_TIME_ALLOWED = (60.0, 4.0)  # seconds, and times what the shortest route takes at full speed
_START_COVARIANCE = np.diag([0.1**2, 0.1**2, 0.05**2])  # m², rad²; of the pose that the localizer is given


class Trial(NamedTuple):
    """One drive to a goal.

    Attributes:
        grid: The map.
        goal: Where to.
        track: The true positions (N, 2).
        outcome: `reached`, `collision`, `missed` (stopped elsewhere), `unreachable` (given up) or `timeout`.
        reason: The navigator's last word.
        seconds: How long it took.
        shortest: Metres of the shortest route on which the robot touches nothing.
        clearance: The least gap, in metres, between the robot's edge and an obstacle.
    """

    grid: OccupancyGrid
    goal: Pose
    track: Array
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
    ) -> None:
        self.simulator = Simulator(simulation, rng, EPOCH, world)
        self.amcl, self.navigator = Amcl(world.grid, localization, rng=rng), Navigator(navigation, policy)
        self.navigator.configure(world.grid, navigation)
        self._rng, self._limits, self._truth = (
            rng,
            navigation.safety.limits,
            DistanceField(world.truth or world.grid, 1),
        )

    def put(self, pose: Pose) -> None:
        """Set the robot down, and tell the localizer roughly where."""
        self.simulator.pose = pose
        told = Pose.of(PoseGaussian(pose, _START_COVARIANCE).sample(1, self._rng)[0])
        self.amcl.set_pose(PoseGaussian(told, _START_COVARIANCE))

    def step(self) -> Velocity:
        """Let one tick pass, and return the command that the robot followed."""
        simulator, navigator = self.simulator, self.navigator
        command = navigator.command(simulator.stamp)
        for sweep in (record.message for record in simulator.step(command) if record.topic == "/scan"):
            angles = sweep.angle_increment * np.arange(len(sweep.ranges))
            scan = make_scan(
                simulator.stamp / 1e9, simulator.odom, angles, sweep.ranges, sweep.range_max, sensors.MOUNT
            )
            estimate = self.amcl.update(scan)
            assert estimate
            navigator.take_status(estimate.status, estimate.reason)
            navigator.take_scan(scan, Fix(scan.stamp, estimate.pose, estimate.covariance) if estimate.has_fix else None)
        return command

    def drive(self, goal: Pose) -> Trial:
        """Drive from where the robot is. A collision ends the trial."""
        simulator, navigator = self.simulator, self.navigator
        assert navigator.planner
        shortest = shortest_length(navigator.planner.terrain, simulator.pose, goal)
        began, track = simulator.seconds, [simulator.pose[:2]]
        way = shortest if shortest < math.inf else 0
        deadline, gap = began + _TIME_ALLOWED[0] + _TIME_ALLOWED[1] * way / self._limits.max_speed, math.inf
        reach = self._limits.robot_radius + self._truth.grid.resolution / 2  # to the centre of a cell that is touched
        navigator.go_to(goal)
        while navigator.goal and gap > 0 and simulator.seconds < deadline:
            self.step()
            track.append(simulator.pose[:2])
            gap = min(gap, float(self._truth.clearance(track[-1])) - reach)
        arrival = "reached" if math.dist(track[-1], goal[:2]) <= REACHED else "missed"
        outcome = {State.ARRIVED: arrival, State.UNREACHABLE: "unreachable"}.get(navigator.state, "timeout")
        outcome, seconds = outcome if gap > 0 else "collision", simulator.seconds - began
        trial = Trial(simulator.world.grid, goal, np.array(track), outcome, navigator.reason, seconds, shortest, gap)
        navigator.cancel("the trial is over")
        return trial

    def trials(self, count: int, rng: np.random.Generator) -> Iterator[Trial]:
        """Drives between random places. They depend on `rng` alone, so every policy can be given the same."""
        places = Places(self.simulator.world.grid, self._limits.robot_radius)
        for _ in range(count):
            start, goal = places.pair(rng)
            self.put(start)
            yield self.drive(goal)


def summarize(trials: list[Trial]) -> dict[str, float | None]:
    """The figures of some trials. Those of routes and errors are of the goals reached, and None if there are none."""
    reached = [trial for trial in trials if trial.outcome == "reached"]
    return {
        "goals": len(trials),
        "reached": len(reached) / len(trials),
        "collisions": sum(trial.outcome == "collision" for trial in trials),
        "route_ratio": float(np.median([trial.length / trial.shortest for trial in reached])) if reached else None,
        "median_error_m": float(np.median([trial.error for trial in reached])) if reached else None,
        "least_clearance_m": min(trial.clearance for trial in trials),
    }
