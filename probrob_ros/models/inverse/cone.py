"""The inverse model of a sonar (Probabilistic Robotics, table 9.2): occupied along the echo's arc, and free before."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Sonar
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.models.inverse.interface import Cells
from probrob_ros.models.inverse.ray import log_odds

BEYOND = 0.3  # metres past the echo up to which any model has something to say
_OUTLINE = np.linspace(-0.5, 0.5, 7)  # of the field of view: the points of the arc that bound a cone


@dataclass(frozen=True)
class ConeParameters(Parameters):
    """The hand-made model of a sonar."""

    sonar_thickness: float = parameter(0.15, "Metres of depth of an echo's arc.", above=0, at_most=2 * BEYOND)
    sonar_beam_share: float = parameter(1.0, "The share of the field of view that is mapped.", above=0, at_most=1)
    sonar_hit_probability: float = parameter(0.6, "Occupancy of a cell on the arc.", at_least=0.5, at_most=0.999)
    sonar_pass_probability: float = parameter(0.4, "Occupancy of a cell before the arc.", at_least=0.001, at_most=0.5)
    sonar_silence_probability: float = parameter(
        0.5,
        "Occupancy of a cell in a cone without an echo, which a slanted wall gives too.",
        at_least=0.001,
        at_most=0.5,
    )


class Cone(NamedTuple):
    """The cells that a reading bears on.

    Attributes:
        places: Column and row (N, 2), counted from the map frame's origin.
        depths: Metres (N,) by which each lies past the echo; -inf if there was none.
        offsets: Each one's angle (N,) from the axis, as a share of half the field of view.
    """

    places: Array
    depths: Array
    offsets: Array


def cone_of(sonar: Sonar, pose: Pose, resolution: float) -> Cone:
    """The cells whose centres lie in the cone of a reading that was taken from a base pose."""
    x, y, yaw = pose.compose(sonar.mount)
    reach = sonar.range + BEYOND if sonar.range < math.inf else sonar.max_range
    outline = np.append(reach * np.exp(1j * (yaw + sonar.field_of_view * _OUTLINE)), 0) + complex(x, y)
    columns, rows = (
        np.arange(math.floor(side.min() / resolution) - 1, math.floor(side.max() / resolution) + 2)
        for side in (outline.real, outline.imag)
    )
    seen = ((columns + 0.5) * resolution - x + 1j * ((rows[:, None] + 0.5) * resolution - y)) * np.exp(-1j * yaw)
    distances = np.abs(seen)
    row, column = inside = np.nonzero(
        (distances < reach) & (seen.real >= distances * math.cos(sonar.field_of_view / 2))
    )
    offsets = np.angle(seen[inside]) / (sonar.field_of_view / 2)
    return Cone(np.column_stack([columns[column], rows[row]]), distances[inside] - sonar.range, offsets)


def cone_evidence(cone: Cone, p: ConeParameters) -> Cells:
    """What a reading says of the cells of its cone."""
    before = np.where(np.isinf(cone.depths), log_odds(p.sonar_silence_probability), log_odds(p.sonar_pass_probability))
    values = np.where(cone.depths < -p.sonar_thickness / 2, before, log_odds(p.sonar_hit_probability))
    return Cells(
        cone.places, values * ((cone.depths < p.sonar_thickness / 2) & (np.abs(cone.offsets) <= p.sonar_beam_share))
    )
