"""The usual inverse model of a lidar (Probabilistic Robotics, table 9.2): free along a beam, occupied at its end."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, NO_RETURN, TOO_CLOSE, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.models.inverse.interface import Rays

_NO_RETURN_WEIGHT = 0.2  # of a passing beam's evidence; a missing return may as well be glass or a dark wall
_DARK_PATCH = math.radians(15)  # to either side; a silence between nearer returns is taken for a patch of their wall


@dataclass(frozen=True)
class MappingParameters(Parameters):
    """The grid and the inverse sensor model."""

    resolution: float = parameter(0.05, "A cell's side in metres.", at_least=0.005, at_most=5, live=False)
    hit_probability: float = parameter(0.8, "Occupancy of a cell in which a beam ends.", above=0.5, at_most=0.999)
    pass_probability: float = parameter(0.4, "Occupancy of a cell that a beam crosses.", at_least=0.001, at_most=0.499)
    most_certainty: float = parameter(
        0.98, "No cell gets surer than this either way, so that what has moved clears.", at_least=0.7, at_most=0.999999
    )
    no_return_clears: float = parameter(2.0, "Metres along which a beam with no return weakly clears.", at_least=0)


def log_odds(probability: float, prior: float = 0.5) -> float:
    """What a reading of this probability adds to a cell's log odds."""
    return math.log(probability / (1 - probability)) - math.log(prior / (1 - prior))


class RayModel:
    """The same evidence from every beam, whatever its length."""

    def __init__(self, parameters: MappingParameters) -> None:
        self.parameters = parameters

    def evidence(self, scan: Scan) -> list[Rays]:
        p, passed = self.parameters, log_odds(self.parameters.pass_probability)
        silent = np.flatnonzero(scan.kinds == NO_RETURN)
        evidence = [Rays(scan.points, log_odds(p.hit_probability), passed)]
        if p.no_return_clears and len(silent):
            reach = np.minimum(_nearest_beside(scan, silent), min(p.no_return_clears, scan.max_range))
            ends = scan.origin + scan.directions[silent] * reach[:, None]
            evidence.append(Rays(ends, 0.0, _NO_RETURN_WEIGHT * passed))
        return evidence


def _nearest_beside(scan: Scan, beams: Array) -> Array:
    """For some beams (N,), the range of the nearest return among the beams around each."""
    nearest = np.where(scan.kinds == HIT, scan.ranges, np.where(scan.kinds == TOO_CLOSE, 0.0, np.inf))
    spacing = math.dist(scan.directions[0], scan.directions[min(1, len(nearest) - 1)])
    side, covered = min(int(_DARK_PATCH / max(spacing, 1e-9)), len(nearest)), 0
    nearest = np.concatenate([nearest[len(nearest) - side :], nearest, nearest[:side]])
    while covered < 2 * side:  # each round doubles the window
        shift = min(covered + 1, 2 * side - covered)
        nearest, covered = np.minimum(nearest[:-shift], nearest[shift:]), covered + shift
    return np.asarray(nearest[beams])
