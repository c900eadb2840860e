"""Noticing that a robot which is modelled as differential drives sideways."""

import logging

from probrob_ros.core.se2 import Pose

log = logging.getLogger(__name__)

_SUSTAINED = 0.75  # metres; a skid is shorter


class StrafeWatch:
    """Warns once."""

    def __init__(self) -> None:
        self._sideways, self._warned = 0.0, False

    def observe(self, step: Pose) -> None:
        chord = Pose(yaw=step.yaw / 2).step_to(step)  # an arc's chord points half way through its turn
        strafes = abs(chord.y) > abs(chord.x) and abs(step.yaw) < abs(chord.y)
        self._sideways = self._sideways + abs(chord.y) if strafes else 0.0
        if self._sideways > _SUSTAINED and not self._warned:
            self._warned = True
            log.warning("Odometry shows the robot driving sideways; set robot_model_type to omnidirectional")
