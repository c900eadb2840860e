"""Has the robot been followed all the way here? Then a poor fit speaks against the map, more than against the pose."""

from probrob_ros.core.se2 import Pose
from probrob_ros.localization.recovery.evidence import PLAIN_SCORE

_ENOUGH = 2.0  # metres of plain fit that vouch for a pose: enough to have brought other walls into view
_SUDDEN = 0.3  # fit score lost within a few scans; the view does not change so fast under a robot that drives
_GAIN = 0.25  # of the running score, which so spans about four scans


class Continuity:
    """Watches the fit of one pose, from when it was given or found.

    Attributes:
        borne_out: Whether the scans have ever fitted it plainly.
    """

    def __init__(self, *, borne_out: bool) -> None:
        self.borne_out, self._metres, self._score = borne_out, 0.0, 0.0
        self._odom: Pose | None = None

    @property
    def unbroken(self) -> bool:
        return self._metres >= _ENOUGH

    def observe(self, odom: Pose, score: float) -> None:
        if score < self._score - _SUDDEN:
            self.interrupt()
        elif score > PLAIN_SCORE and not self.unbroken:
            self.borne_out = True
            self._metres += (self._odom or odom).step_to(odom).length
        self._score, self._odom = self._score + _GAIN * (score - self._score), odom

    def interrupt(self) -> None:
        self._metres = 0.0
