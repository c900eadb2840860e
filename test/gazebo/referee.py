"""Holds what the nodes said against Gazebo's truth, in simulated time."""

import numpy as np

from probrob_ros.api import Pose

ACCURACY = 0.06  # metres RMS of a localizer's pose, or of the live map's path
GOAL_TOLERANCE = 0.15  # metres
WRONG, LONGEST_WRONG = 0.5, 1.0  # metres off, and the seconds for which such a pose may be called `tracking`


class Referee:
    """Keeps the score of one trial.

    Attributes:
        frame: The map's, in the world.
        touched: The names of what the robot has touched.
        errors: Metres, of each pose that was published as `tracking`.
        error: Of the latest pose, whatever its status.
        longest_wrong: Seconds on end for which a wrong pose was `tracking`.
    """

    def __init__(self):
        self.frame, self.touched, self.longest_wrong = Pose(), set(), 0.0
        self._truth, self._wrong_since = {}, None
        self.begin()

    def begin(self):
        """Score the poses from now on."""
        self.errors, self.error = [], 0.0

    def see(self, state, touched):
        self._truth[state.stamp] = state.pose
        self.touched |= touched

    def hear(self, stamp, poses, status):
        """Take the poses by stamp that have come by this time, and the status now."""
        for then, pose in poses:
            true = self._truth.get(then) or self._truth[min(self._truth, key=lambda known: abs(known - then))]
            self.error = self.frame.compose(pose).step_to(true).length
            self.errors += [self.error] * (status == "tracking")
        if status == "tracking" and self.error > WRONG:
            self._wrong_since = self._wrong_since or stamp
            self.longest_wrong = max(self.longest_wrong, (stamp - self._wrong_since) / 1e9)
        else:
            self._wrong_since = None

    @property
    def track(self):
        """The true time, x, y and yaw (N, 4)."""
        return np.array([(stamp / 1e9, *pose) for stamp, pose in self._truth.items()]).reshape(-1, 4)

    @property
    def rms(self):
        return float(np.sqrt(np.mean(np.square(self.errors))))
