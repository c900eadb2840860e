"""Whether an IMU's readings are turns about the vertical in radians at all. How good they are is `HeadingFilter`'s."""

import math
import statistics
from collections import deque

from probrob_ros.ingest.health.findings import Finding

_TURNING = 0.05  # rad/s; less may be a gyro's bias, or the wheels' noise
_ENOUGH, _REMEMBERED = 8, 120  # turns, of half a second each
_ALIKE = 0.75  # share of the turns that must go the same way


class GyroCheck:
    """Compares the turns that both gyro and wheels show. Wheels that skid count many more, and that is no fault of it.

    Attributes:
        finding: The verdict. Its code is `gyro` if the gyro is to be used.
    """

    def __init__(self) -> None:
        self.finding = Finding("gyro_unchecked", "The gyro is not used until some turns have borne it out", False)
        self._ratios: deque[float] = deque(maxlen=_REMEMBERED)
        self._counted = 0

    def add_turn(self, counted: float, measured: float) -> None:
        """Take a rate of turn, by the wheels and by the gyro."""
        if abs(counted) < _TURNING:
            return
        self._counted += 1
        if abs(measured) >= _TURNING:
            self._ratios.append(measured / counted)
        if len(self._ratios) >= _ENOUGH:
            self.finding = self._judge()
        elif self._counted >= 2 * _ENOUGH * (len(self._ratios) + 1):
            cause = "it shows no turn about the vertical while odometry turns"
            self.finding = _left_out("gyro_no_turns", f"{cause}. Check its mount in TF, and its angular_velocity")

    def _judge(self) -> Finding:
        ratio, alike = statistics.median(self._ratios), statistics.fmean(each > 0 for each in self._ratios)
        if abs(ratio) > math.sqrt(math.degrees(1)):
            cause = f"it shows {abs(ratio):.0f} for each radian turned, and a radian has {math.degrees(1):.0f} degrees"
            return _left_out("gyro_units", f"{cause}. Have its driver send rad/s")
        if alike >= _ALIKE:
            shown = f"{ratio:.2f} rad for each radian that odometry counts"
            return Finding("gyro", f"The gyro gives the heading; it shows {shown}", False)
        if alike <= 1 - _ALIKE:
            advice = "Correct its mount in TF, as by a roll of 180°, unless the left and right wheels are swapped"
            return _left_out("gyro_reversed", f"it turns left when odometry turns right. {advice}")
        advice = "Check its stamps, its mount in TF, and that it is fixed to the base"
        return _left_out("gyro_disagrees", f"its turns are not those of odometry. {advice}")


def _left_out(code: str, why: str) -> Finding:
    return Finding(code, f"The gyro is left out: {why}")
