"""A trained policy at work. This needs onnxruntime, and nothing else of the `learn` extra."""

import math
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.learning.layout import KIND, PolicyLayout
from probrob_ros.learning.network_file import Network
from probrob_ros.planning.policy import RobotLimits, Situation, Velocity

_RADIUS_TOLERANCE = 0.01  # metres by which the robot may be wider than in training


class LearnedPolicy:
    """Drives by a network file. A robot that is less agile than in training takes the same paths, more slowly.

    Attributes:
        layout: What the network sees, and for what robot it was trained.
        limits: Those of the robot that it drives now.
    """

    def __init__(self, path: str | Path, limits: RobotLimits | None = None) -> None:
        """Load a policy for a robot with these limits; by default those of its training.

        Raises:
            InputError: If the file is no policy, or was trained for a smaller robot.
        """
        self._network = Network(path, KIND)
        try:
            self.layout = PolicyLayout.from_stored(self._network.layout)
        except InputError as error:
            raise self._network.refusal(f"in its layout, {error}") from error
        self._network.check((1, 2), observation=np.ones((1, self.layout.size)))
        self.limits = limits or self.layout.limits
        if self.limits.robot_radius > self.layout.limits.robot_radius + _RADIUS_TOLERANCE:
            raise self._network.refusal(
                f"it was trained for a robot_radius of {self.layout.limits.robot_radius:g} m, and would graze walls; "
                f"train one with --set robot_radius={self.limits.robot_radius:g}"
            )

    def reset(self) -> None:
        """It remembers nothing."""

    def act(self, situation: Situation) -> Velocity:
        """The velocity wanted until the next scan.

        Raises:
            InputError: If the lidar does not see all that the network needs, or the network's answer is no number.
        """
        layout, pace = self.layout, self._pace()
        if fault := layout.lidar_fault(situation.scan):
            raise self._network.refusal(f"{fault} of `probrob train`")
        observation = layout.observations(
            layout.sector_ranges(situation.scan)[None],
            [situation.relative_goal[:2]],
            np.array([situation.velocity]) / pace,
        )
        return Velocity(*(self.shares(observation)[0] * layout.top_velocity * pace).tolist())

    def shares(self, observations: Array) -> Array:
        """The speeds and turn rates (N, 2), as shares of the layout's limits, for observations (N, size)."""
        shares = self._network.run(observation=observations)
        if not np.isfinite(shares).all():
            raise self._network.refusal("its output is not finite; train it again")
        return shares.clip(-1, 1)

    def _pace(self) -> float:
        """The factor on all velocities with which this robot can follow the paths of the one in training."""
        now, then = self.limits, self.layout.limits
        agility = min(
            now.max_acceleration / then.max_acceleration, now.max_turn_acceleration / then.max_turn_acceleration
        )
        return min(1.0, now.max_speed / then.max_speed, now.max_turn_rate / then.max_turn_rate, math.sqrt(agility))
