"""The Gymnasium environment, single and vectorized: lidar and goal in, velocity out.

Importing this module registers it, so that `gymnasium.make(ENVIRONMENT)` and `gymnasium.make_vec` find it.
"""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.learning.arena import Arena, grids_of
from probrob_ros.learning.fleet import Fleet, Outcome
from probrob_ros.learning.layout import PolicyLayout

_ID = "ProbrobNavigation-v0"
ENVIRONMENT = f"{__name__}:{_ID}"
Info = dict[str, Any]


class _Navigation:
    """What the two forms share."""

    def __init__(
        self, map_file: str | Path | None = None, worlds: int = 200, world_seed: int = 0, **layout: float
    ) -> None:
        """Episodes take place in the map, or else in so many random worlds. `layout` has a `PolicyLayout`'s values."""
        if worlds < 1:
            raise InputError(f"worlds is {worlds}; it must be 1 or more")
        self.layout = PolicyLayout().with_values(layout)
        self.arena = Arena(grids_of(map_file, worlds, world_seed), self.layout.limits.robot_radius)
        self.observation_space: gymnasium.Space[Any] = Box(-1, 1, (self.layout.size,), np.float32)
        self.action_space: gymnasium.Space[Any] = Box(-1, 1, (2,), np.float32)
        self._fleet: Fleet | None = None

    def _begin(self, count: int, rng: np.random.Generator) -> Array:
        self._fleet = Fleet(self.arena, self.layout, count, rng)
        return self._fleet.observe()

    def _step(self, actions: Array) -> tuple[Fleet, Outcome]:
        if self._fleet is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        if np.shape(actions) != self.action_space.shape or not np.isfinite(actions).all():
            raise InputError(f"an action must be finite numbers of the shape {self.action_space.shape}")
        return self._fleet, self._fleet.step(np.reshape(actions, (-1, 2)))


class NavigationEnv(_Navigation, gymnasium.Env[Array, Array]):
    """One robot. An episode terminates at the goal or in a collision, and is truncated when it takes too long."""

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        return self._begin(1, self.np_random)[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        fleet, outcome = self._step(action)
        reward, reached, collided, timed_out = (part.item() for part in outcome)
        return fleet.observe()[0], reward, reached or collided, timed_out, {"is_success": reached, "collided": collided}


class NavigationVectorEnv(_Navigation, VectorEnv[Array, Array, Array]):
    """Many robots at once. An episode that ends is followed by the next in the same step, and leaves `final_obs`."""

    metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}  # noqa: RUF012

    def __init__(self, num_envs: int = 64, **options: Any) -> None:
        super().__init__(**options)
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = self.observation_space, self.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        return self._begin(self.num_envs, self.np_random), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        fleet, outcome = self._step(actions)
        observations, ended, info = fleet.observe(), outcome.ended, {}
        if len(robots := np.flatnonzero(ended)):
            final = {
                "is_success": outcome.reached,
                "_is_success": ended,
                "collided": outcome.collided,
                "_collided": ended,
            }
            info = {"final_obs": observations.copy(), "_final_obs": ended, "final_info": final, "_final_info": ended}
            fleet.restart(robots)
            observations[robots] = fleet.observe(robots)
        return observations, outcome.rewards, outcome.reached | outcome.collided, outcome.timed_out, info


gymnasium.register(_ID, f"{__name__}:NavigationEnv", vector_entry_point=f"{__name__}:NavigationVectorEnv")
