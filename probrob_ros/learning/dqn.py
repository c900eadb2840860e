"""Deep Q-learning by Stable-Baselines3 (Mnih et al. 2015, with three-step returns), which can stop and go on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from probrob_ros.core.arrays import Array
from probrob_ros.learning.environment import NavigationVectorEnv
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.learning.networks import FEATURES, Encoder

# The actions: speeds and turn rates as shares of their limits. None reverses, since the lidar may not see behind.
ACTIONS = np.array(
    [(0, -1), (0.5, -0.8), (1, -0.6), (1, -0.25), (1, 0), (1, 0.25), (1, 0.6), (0.5, 0.8), (0, 1)], np.float32
)
ROBOTS = 128  # that gather experience together
_UPDATES = 2  # gradient steps for each step of all robots; a transition is then learned from about twice
_BATCH = 128
_MEMORY, _WARM_UP = 300_000, 10_000  # transitions in the replay buffer, at most and before learning from it
_DISCOUNT = 0.96  # a horizon of 25 steps, or 3 m
_LEARNING_RATE = 1e-3  # at first; it falls evenly to zero
_TARGET_INTERVAL = 50 * ROBOTS  # transitions between copies to the target network
_EXPLORING, _LEAST_EXPLORATION = 0.2, 0.05  # the share of the run over which ε falls from 1, and where it stays


class _DiscreteFleet(VecEnv):
    """The vectorized environment as Stable-Baselines3 wants it, with ACTIONS to choose from."""

    def __init__(self, environment: NavigationVectorEnv) -> None:
        self._environment = environment
        super().__init__(environment.num_envs, environment.single_observation_space, Discrete(len(ACTIONS)))

    def reset(self) -> Array:
        return self._environment.reset(seed=self._seeds[0])[0]

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self._environment.step(ACTIONS[self._actions])
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for robot in np.flatnonzero(terminated | truncated):
            infos[robot] = {"terminal_observation": info["final_obs"][robot], "TimeLimit.truncated": truncated[robot]}
        return observations, rewards, terminated | truncated, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._environment, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        self._environment.close()

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("the robots of a fleet are not separate environments")

    env_method = set_attr


class _Features(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any, layout: PolicyLayout) -> None:
        super().__init__(observation_space, FEATURES)
        self.encoder = Encoder(layout)

    def forward(self, observations: Tensor) -> Tensor:
        return self.encoder(observations)


class _Greedy(nn.Module):
    """The velocity of the action with the highest value."""

    def __init__(self, q_network: nn.Module) -> None:
        super().__init__()
        self.q_network = q_network
        self.register_buffer("actions", torch.from_numpy(ACTIONS))

    def forward(self, observations: Tensor) -> Tensor:
        return self.actions[self.q_network(observations).argmax(dim=1)]


class _EachStep(BaseCallback):
    def __init__(self, go_on: Callable[[], bool]) -> None:
        super().__init__()
        self._go_on = go_on

    def _on_step(self) -> bool:
        """Hold learning back while the replay buffer fills, as it must again in a run that is resumed."""
        self.model.gradient_steps = _UPDATES if self.n_calls * ROBOTS >= _WARM_UP else 0
        return self._go_on()


class QLearning:
    """A Q-network in training.

    Attributes:
        policy: The greedy policy of the network as it is now.
    """

    def __init__(self, environment: NavigationVectorEnv, seed: int, state: dict[str, Any] | None = None) -> None:
        """Begin, or go on from what `state` returned."""
        steps = state["steps"] if state else 0
        self._model = DQN(
            "MlpPolicy",
            _DiscreteFleet(environment),
            learning_rate=lambda remaining: _LEARNING_RATE * max(remaining, 0),
            buffer_size=_MEMORY,
            learning_starts=0,
            batch_size=_BATCH,
            gamma=_DISCOUNT,
            train_freq=1,
            n_steps=3,
            target_update_interval=_TARGET_INTERVAL,
            exploration_fraction=_EXPLORING,
            exploration_final_eps=_LEAST_EXPLORATION,
            policy_kwargs={
                "features_extractor_class": _Features,
                "features_extractor_kwargs": {"layout": environment.layout},
                "net_arch": [],
                "optimizer_kwargs": {"fused": True},
            },
            seed=int(np.random.SeedSequence([seed, steps]).generate_state(1)[0]),
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))  # the default makes a folder that it never removes
        if state:
            self._model.set_parameters(state["parameters"])
            self._model.num_timesteps = steps
        self.policy = _Greedy(self._model.q_net)

    @property
    def steps(self) -> int:
        """The transitions gathered so far."""
        return int(self._model.num_timesteps)

    def state(self) -> dict[str, Any]:
        """What it takes to go on: both networks and the optimizer, but not the replay buffer."""
        return {"steps": self.steps, "parameters": self._model.get_parameters()}

    def learn(self, steps: int, go_on: Callable[[], bool]) -> None:
        """Learn until there are so many steps in all, or `go_on`, which is asked after each step, says no."""
        self._model.learn(steps - self.steps, _EachStep(go_on), log_interval=None, reset_num_timesteps=False)
