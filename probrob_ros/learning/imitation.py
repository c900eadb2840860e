"""Behaviour cloning: supervised learning of what a driver does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from probrob_ros.core.arrays import Array
from probrob_ros.learning.demonstrations import Demonstrations
from probrob_ros.learning.layout import VELOCITY_INPUTS, PolicyLayout
from probrob_ros.learning.networks import FEATURES, Encoder, shares_of

_MANOEUVRES = 3  # right, straight on, left
_STRAIGHT = 0.15  # the share of the top turn rate under which a manoeuvre is straight on
_BATCH = 128
_LEARNING_RATE = 2e-3  # at first; it falls evenly to zero
_WEIGHT_DECAY = 0.05


class Clone(nn.Module):
    """Chooses to turn right, go straight on or turn left, and has a velocity for each.

    Drivers pass an obstacle on either side, and the mean of their velocities, which plain regression learns, leads
    into it. The clone is not shown its own velocity: repeating that would explain a drive best, and steer nowhere.
    """

    def __init__(self, layout: PolicyLayout, seed: int, *, blind: bool = False) -> None:
        """A `blind` clone sees only the goal, and is the baseline that shows what the lidar adds."""
        super().__init__()
        torch.manual_seed(seed)
        self.layout = layout
        self.encoder, self.head = Encoder(layout), nn.Linear(FEATURES, 3 * _MANOEUVRES)
        shown, stand_in = torch.ones(layout.size, dtype=torch.bool), torch.zeros(layout.size)
        shown[-VELOCITY_INPUTS:], shown[: layout.sectors], stand_in[: layout.sectors] = False, not blind, 1.0
        self.register_buffer("shown", shown)
        self.register_buffer("stand_in", stand_in)

    def forward(self, observations: Tensor) -> Tensor:
        logits, velocities = self._choices(observations)
        speeds, turn_rates = _of_manoeuvre(velocities, logits.argmax(dim=1)).unbind(dim=1)
        return torch.stack([speeds.clamp(0, 1), turn_rates.clamp(-1, 1)], dim=1)

    def loss(self, observations: Tensor, shares: Tensor) -> Tensor:
        logits, velocities = self._choices(observations)
        manoeuvres = torch.bucketize(shares[:, 1].contiguous(), torch.tensor([-_STRAIGHT, _STRAIGHT]))
        misses = _of_manoeuvre(velocities, manoeuvres) - shares
        return functional.cross_entropy(logits, manoeuvres) + misses.abs().sum(dim=1).mean()

    def _choices(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Each manoeuvre's logit (N, 3) and velocity (N, 3, 2)."""
        outputs = self.head(self.encoder(torch.where(self.shown, observations, self.stand_in)))
        return outputs[:, :_MANOEUVRES], outputs[:, _MANOEUVRES:].reshape(-1, _MANOEUVRES, 2)


def _of_manoeuvre(velocities: Tensor, manoeuvres: Tensor) -> Tensor:
    return velocities.gather(1, manoeuvres[:, None, None].expand(-1, 1, 2))[:, 0]


def fit(clone: Clone, shown: Demonstrations, updates: int, progress: Callable[[float], None]) -> None:
    """Take so many gradient steps on the demonstrations and their mirror images. `progress` hears the share done."""
    observations, shares = map(torch.from_numpy, Demonstrations.joined([shown, mirrored(shown, clone.layout)]))
    optimizer = torch.optim.AdamW(clone.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, updates)
    for update in range(updates):
        batch = torch.randint(len(shares), (_BATCH,))
        optimizer.zero_grad()
        clone.loss(observations[batch], shares[batch]).backward()
        optimizer.step()
        schedule.step()
        progress(update / updates)


def mirrored(shown: Demonstrations, layout: PolicyLayout) -> Demonstrations:
    """The same drives with left and right swapped."""
    ranges, rest = np.hsplit(shown.observations, [layout.sectors])
    return Demonstrations(np.hstack([ranges[:, ::-1], rest * (1, 1, -1, 1, -1)]), shown.shares * (1, -1))


class Errors(NamedTuple):
    """Mean absolute differences from the driver, in metres and radians a second."""

    speed: float
    turn_rate: float


def errors(clone: Clone, shown: Demonstrations) -> Errors:
    """How far a clone's answers are from the driver's."""
    batches: list[Array] = np.array_split(shown.observations, len(shown.shares) // 4096 + 1)
    answers = np.concatenate([shares_of(clone, batch) for batch in batches])
    return Errors(*(np.abs(answers - shown.shares).mean(axis=0) * clone.layout.top_velocity).tolist())
