"""The convolutional network that both kinds of training share, and the writing of a policy's file."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from probrob_ros.core.arrays import Array
from probrob_ros.learning.export import to_onnx
from probrob_ros.learning.layout import GOAL_INPUTS, KIND, VELOCITY_INPUTS, PolicyLayout
from probrob_ros.learning.network_file import write_network

FEATURES = 128
_CHANNELS = 16
_NEAR = 0.4  # metres of gap at which an obstacle's closeness is 1/e


class Encoder(nn.Module):
    """Features of an observation: two convolutions along the sectors, then two dense layers.

    The convolutions see, for each sector, how close its obstacle is, whether it is nearer than the goal, and how well
    the sector points at the goal. What blocks the way to the goal thus looks alike at every bearing.
    """

    def __init__(self, layout: PolicyLayout) -> None:
        super().__init__()
        self._layout = layout
        bearings = torch.tensor(layout.bearings(), dtype=torch.float32)
        self.register_buffer("directions", torch.stack([bearings.cos(), bearings.sin()]), persistent=False)
        self.convolutions = nn.Sequential(
            nn.Conv1d(3, _CHANNELS, 4, stride=2, padding=1),
            nn.ReLU(),
            nn.Conv1d(_CHANNELS, _CHANNELS, 4, stride=2, padding=1),
            nn.ReLU(),
            nn.Flatten(),
        )
        inputs = _CHANNELS * (layout.sectors // 4) + GOAL_INPUTS + VELOCITY_INPUTS
        self.dense = nn.Sequential(
            nn.Linear(inputs, FEATURES), nn.LayerNorm(FEATURES), nn.ReLU(), nn.Linear(FEATURES, FEATURES), nn.ReLU()
        )

    def forward(self, observations: Tensor) -> Tensor:
        layout = self._layout
        ranges, rest = observations[:, : layout.sectors], observations[:, layout.sectors :]
        closeness = torch.exp((layout.limits.robot_radius - ranges * layout.reach) / _NEAR)
        before_goal = torch.relu(rest[:, :1] - ranges)
        towards_goal = rest[:, 1:3] @ self.directions
        sectors = torch.stack([3 * closeness, 2 * before_goal, towards_goal], dim=1)
        return self.dense(torch.cat([self.convolutions(sectors), rest], dim=1))


def shares_of(policy: nn.Module, observations: Array) -> Array:
    """The speeds and turn rates (N, 2) that a policy in training answers."""
    with torch.no_grad():
        return np.asarray(policy(torch.from_numpy(observations)))


def write_policy(path: Path, policy: nn.Module, layout: PolicyLayout) -> None:
    """Write a module that maps observations (N, size) to speeds and turn rates (N, 2), as shares of their limits."""
    write_network(path, to_onnx(policy, {"observation": torch.ones(1, layout.size)}, "velocity"), KIND, layout.stored())
