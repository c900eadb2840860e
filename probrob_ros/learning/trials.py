"""Episodes in which any driver is scored. Each driver gets the same starts, goals and amounts of noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.learning.arena import Arena
from probrob_ros.learning.fleet import Fleet
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.planner import Planner
from probrob_ros.planning.policy import Policy, RobotLimits, StraightPolicy, Velocity

ENDINGS = "reached", "collided", "timed_out"
_TOGETHER = 100  # episodes at a time, since the planner holds a value function for each

# Takes a fleet, and some robots' observations (M, size) and indices (M,). Returns their velocities (M, 2) as shares.
Driver = Callable[[Fleet, Array, Array], Array]


class Episode(NamedTuple):
    """How one robot fared: its world, its goal (2,), its positions (N, 2), and one of ENDINGS."""

    grid: OccupancyGrid
    goal: Array
    path: Array
    ending: str


class Trials(NamedTuple):
    """So many seeded episodes in an arena."""

    arena: Arena
    layout: PolicyLayout
    episodes: int
    seed: tuple[int, ...]

    def run(self, driver: Driver) -> list[Episode]:
        """Drive each episode to its end."""
        episodes = []
        for first in range(0, self.episodes, _TOGETHER):
            rng = np.random.default_rng([*self.seed, first])
            episodes += _drive(Fleet(self.arena, self.layout, min(_TOGETHER, self.episodes - first), rng), driver)
        return episodes


def _drive(fleet: Fleet, driver: Driver) -> list[Episode]:
    count = len(fleet.poses)
    driving, positions, episodes = np.arange(count), [fleet.poses[:, :2].copy()], {}
    while len(driving):
        shares = np.zeros((count, 2))
        shares[driving] = driver(fleet, fleet.observe(driving), driving)
        outcome = fleet.step(shares)
        positions.append(fleet.poses[:, :2].copy())
        for robot in driving[outcome.ended[driving]]:
            ending = next(name for name in ENDINGS if getattr(outcome, name)[robot])
            path = np.array([position[robot] for position in positions])
            episodes[robot] = Episode(fleet.grid_of(robot), fleet.goals[robot], path, ending)
        driving = driving[~outcome.ended[driving]]
    return [episodes[robot] for robot in range(count)]


def score(episodes: list[Episode]) -> dict[str, float]:
    """The share of episodes with each ending."""
    return {name: sum(episode.ending == name for episode in episodes) / len(episodes) for name in ENDINGS}


def by_observation(policy: Callable[[Array], Array]) -> Driver:
    """The driver that asks a network."""
    return lambda fleet, observations, robots: policy(observations)


class ByPolicy:
    """The driver that gives each robot a `Policy` of its own, with its map and true pose. Without a route it stands."""

    def __init__(self, make: Callable[[OccupancyGrid, RobotLimits], Policy]) -> None:
        self._make = make
        self._fleet: Fleet | None = None
        self._policies: list[Policy] = []

    def __call__(self, fleet: Fleet, observations: Array, robots: Array) -> Array:
        if fleet is not self._fleet:
            self._fleet = fleet
            self._policies = [
                self._make(fleet.grid_of(robot), fleet.layout.limits) for robot in range(len(fleet.poses))
            ]
        return fleet.layout.as_shares(np.array([self._act(fleet, robot) for robot in robots]))

    def _act(self, fleet: Fleet, robot: int) -> Velocity:
        try:
            return self._policies[robot].act(fleet.situation(robot))
        except NoRouteError:
            return Velocity()


def straight() -> Driver:
    """The driver that heads for the goal, whatever is in the way."""
    return ByPolicy(lambda _, limits: StraightPolicy(limits))


def planner() -> Driver:
    """The driver that plans by value iteration."""
    return ByPolicy(lambda grid, limits: Planner(grid, limits=limits))
