"""How a satellite receiver errs, and the levels of noise among which a filter chooses. `docs/gps.md` explains it.

The error is the sum of two first-order Gauss-Markov processes, a slow one from the atmosphere and the orbits and a
quick one from reflections, and of a little white noise. All are some unknown multiple of the stated deviation.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.parameters import Parameters, parameter

SCALES = 2.0 ** np.arange(7)  # what the slow error's deviation may be, as multiples of the stated one
QUICK_SHARE, WHITE_SHARE = 0.7, 0.1  # the deviations of the other two, as shares of that
QUICK_TIME = 10.0  # seconds for which a reflection lasts; so long it takes for one independent fix
SCALE_TIME = 300.0  # seconds for which the surroundings, and so the scale, stay alike
EPOCH = 0.95  # seconds over which fixes are averaged; those within one say next to nothing new
TAIL = 30.0  # degrees of freedom of Student's t, by which a wild fix moves next to nothing

ODOMETRY_LEVELS = np.logspace(-4, 0, 5)  # factors on the usual variance: from a car with a gyro, to bare wheels
ODOMETRY_DISTANCE = 1e4  # metres for which that level stays alike
BIAS_DISTANCES = np.array([100.0, 10.0, 10.0])  # metres over which a graph lets each term of odometry's bias add up
SLIP_CHANCE, SLIP = 1e-5, np.diag([1.0**2, 1.0**2, 0.3**2])  # in an epoch; m² and rad² that odometry then misses
KNOWN_HEADING = 0.25  # radians, as a deviation; from here on a pose is Gaussian enough to go by
FARTHEST_FIX = 3e5  # metres from the datum, at which its plane is a thousandth short; such a fix is of another site

NO_DATUM = "Ignoring the fixes, since the map has no datum; map with fixes, or set datum"

_OTHER_MODE = 2.0  # factor on the stated deviation: more than a satellite's rising or setting makes, less than RTK does


@dataclass(frozen=True)
class FixParameters(Parameters):
    """How fixes relate to the map."""

    datum: tuple[float, ...] = parameter(
        (),
        "The latitude, longitude and altitude of the map frame's origin, whose x is then east and y north, unless a "
        "fourth number gives the yaw of x from east. "
        "If empty, that of the map; with no map, the first fix.",
        lengths=(0, 2, 3, 4),
        live=False,
    )
    sigma_datum: float = parameter(1.0, "Metres by which a given map may be misplaced on the Earth.", at_least=0)
    fix_correlation_time: float = parameter(90.0, "Seconds for which the slow error of the fixes persists.", above=0)
    sigma_fix_delay: float = parameter(
        0.05, "Seconds by which a fix's stamp may be late or early; the delay is learnt.", at_least=0, live=False
    )
    max_fix_jump: float = parameter(
        0.1, "With fixes, the most metres by which one pose corrects the last; the rest follows gradually.", above=0
    )

    def _check(self) -> None:
        Datum.checked(self.datum)

    @functools.cached_property
    def given_datum(self) -> Datum | None:
        return Datum.checked(self.datum)


class Persistence(NamedTuple):
    """The slow error's stated deviation in metres, and the share of the previous fix's error that is still in it."""

    deviation: float
    carried: float = 0.0

    def then(self, stated: float, seconds: float, correlation_time: float) -> "Persistence":
        """At the next fix. A receiver that changes its mode, as when it gains or loses RTK, errs anew."""
        kept = math.exp(-seconds / correlation_time)
        if self.is_like(stated):
            return Persistence(kept * self.deviation + (1 - kept) * stated, kept)
        return Persistence(stated, kept * min((stated / self.deviation) ** 2, 1.0))

    def is_like(self, stated: float) -> bool:
        return 1 / _OTHER_MODE < stated / self.deviation < _OTHER_MODE


def renewal(carried: float, seconds: float) -> tuple[float, float]:
    """The whole error as one Gauss-Markov process, given the share of the slow error that is `carried` over a time.

    Returns the share of the last error that is in the next, and the variance of the rest as a multiple of the slow's.
    """
    total = 1 + QUICK_SHARE**2 + WHITE_SHARE**2
    share = carried * (1 + QUICK_SHARE**2 * math.exp(-seconds / QUICK_TIME)) / total
    return share, total * (1 - share**2)


def transitions(levels: int, lifetimes: float) -> Array:
    """The chance (N, N) of going from each level to each, over so many of their lifetimes. Small changes prevail."""
    apart = np.abs(np.subtract.outer(range(levels), range(levels)))
    chances = -math.expm1(-lifetimes) * 4 * 0.1**apart * (apart > 0)
    return np.asarray(chances + np.diag(1 - chances.sum(axis=1)))
