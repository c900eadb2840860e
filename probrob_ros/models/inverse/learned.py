"""A learned inverse sensor model (Probabilistic Robotics, section 9.3).

One wide beam cannot tell where on its arc the obstacle is, nor whether it glanced off a wall. Its neighbours can. So
the readings of a short stretch of the drive, a window, are counted into an image, from which a convolutional network
gives the log odds of each cell.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.measurements import Scan, Sonar
from probrob_ros.core.se2 import Pose
from probrob_ros.models.inverse.cone import cone_of
from probrob_ros.models.inverse.interface import Cells

CHANNELS = {  # of the image, for each sensor: what is counted in a cell
    "sonar": (
        "passed",
        "passed on the axis",
        "silent",
        "just before",
        "arc",
        "arc cos 2θ",
        "arc sin 2θ",
        "just behind",
    ),
    "lidar": ("passed", "ended"),
}
WINDOW_METRES = 2.0  # of driving; a wall is then seen from angles that differ by more than a cone is wide
REACH = 8.0  # metres up to which readings count, which bounds the size of an image
_MOST_READINGS = 1000  # in a window, for a robot that only turns
_ALIKE = 0.25  # share by which a sonar's cone may differ from those of training
_MARGIN = 2  # cells around the readings


class Window:
    """The readings of one sensor kind over a stretch of driving, each with its base pose."""

    def __init__(self) -> None:
        self.readings: list[tuple[Scan | Sonar, Pose]] = []
        self._driven = 0.0

    def ends_before(self, pose: Pose) -> bool:
        """Whether a reading from this pose belongs to the next window."""
        return self._driven + self._step_to(pose) > WINDOW_METRES or len(self.readings) >= _MOST_READINGS

    def add(self, reading: Scan | Sonar, pose: Pose) -> None:
        self._driven += self._step_to(pose)
        self.readings.append((reading, pose))

    def image(self, sensor: str, resolution: float) -> tuple[Array, Array]:
        """The network's input (channels, rows, columns), and the column and row of its first cell in the map."""
        reach = max(min(reading.max_range, REACH) + math.hypot(*_origin(reading)) for reading, _ in self.readings)
        places = np.array([pose[:2] for _, pose in self.readings])
        corner = np.floor((places.min(axis=0) - reach) / resolution).astype(int) - _MARGIN
        width, height = np.ceil((places.max(axis=0) + reach) / resolution).astype(int) + _MARGIN - corner
        counts = np.zeros((len(CHANNELS[sensor]), height, width), np.float32)
        for reading, pose in self.readings:
            if isinstance(reading, Sonar):
                _count_cone(counts, corner, resolution, reading, pose)
            else:
                _count_rays(counts, corner, resolution, reading, pose)
        return np.arcsinh(counts), corner  # which grows as a logarithm does, so that the count matters ever less

    def _step_to(self, pose: Pose) -> float:
        return math.dist(self.readings[-1][1][:2], pose[:2]) if self.readings else 0.0


def _origin(reading: Scan | Sonar) -> tuple[float, float]:
    return reading.mount[:2] if isinstance(reading, Sonar) else reading.origin


def _count_cone(counts: Array, corner: Array, resolution: float, sonar: Sonar, pose: Pose) -> None:
    places, depths, offsets = cone_of(sonar, pose, resolution)
    arc, before, behind = (np.maximum(1 - np.abs(depths / resolution - at), 0) for at in (0, -1, 1))
    passed, twice = (
        np.isfinite(depths) & (depths < -resolution),
        2 * (pose.yaw + sonar.mount.yaw) + offsets * sonar.field_of_view,
    )
    share = arc / max(math.sqrt(arc.sum()), 1)  # a long arc says less of each of its cells
    added = (
        passed,
        passed * (1 - np.abs(offsets)),
        np.isinf(depths),
        before,
        share,
        arc * np.cos(twice),
        arc * np.sin(twice),
        behind,
    )
    columns, rows = (places - corner).T
    within = (columns >= 0) & (rows >= 0) & (columns < counts.shape[2]) & (rows < counts.shape[1])
    counts[:, rows[within], columns[within]] += np.array(added, np.float32)[:, within]


def _count_rays(counts: Array, corner: Array, resolution: float, scan: Scan, pose: Pose) -> None:
    ends = floats(pose.transform(scan.points[np.hypot(*(scan.points - scan.origin).T) < REACH]))
    frame, origin = (*(corner * resolution).tolist(), 0.0, resolution), tuple(pose.transform(np.array(scan.origin)))
    for layer, (at_end, on_way) in zip(counts, ((0, 1), (1, 0)), strict=True):
        kernels.active.add_rays(layer, frame, np.zeros(layer.shape, np.uint8), 1, origin, ends, (at_end, on_way, 1e6))


class LearnedModel(NamedTuple):
    """A trained network.

    Attributes:
        sensor: `sonar` or `lidar`.
        resolution: The side of its image's cells.
        field_of_view: That of the sonars that it was trained on.
        network: From an image (channels, rows, columns) to the log odds (rows, columns) that it adds to a map.
    """

    sensor: str
    resolution: float
    field_of_view: float
    network: Callable[[Array], Array]

    def takes(self, reading: Scan | Sonar) -> bool:
        return isinstance(reading, Sonar) == (self.sensor == "sonar")

    def misfit(self, reading: Scan | Sonar) -> str:
        """Why it is not made for a reading; empty if it is."""
        if not self.takes(reading):
            return f"The inverse_model is for a {self.sensor}; other readings are mapped by the hand-made model"
        if isinstance(reading, Sonar) and not math.isclose(reading.field_of_view, self.field_of_view, rel_tol=_ALIKE):
            return (
                f"The inverse_model was trained on cones of {self.field_of_view:.2f} rad; "
                f"train one with --field-of-view {reading.field_of_view:.2f} for these sonars"
            )
        return ""

    def evidence(self, window: Window, resolution: float) -> Cells:
        """What a window says of the cells of a map, whose size may differ from the network's."""
        image, corner = window.image(self.sensor, self.resolution)
        values, ratio = self.network(image) * image.any(axis=0), self.resolution / resolution
        columns, rows = (
            np.arange(math.ceil(first * ratio), math.floor((first + count) * ratio))
            for first, count in zip(corner, values.shape[::-1], strict=True)
        )
        ours = [
            np.floor((cells + 0.5) / ratio).astype(int) - first
            for cells, first in ((rows, corner[1]), (columns, corner[0]))
        ]
        values = values[np.ix_(*ours)]
        row, column = said = np.nonzero(values)
        return Cells(np.column_stack([columns[column], rows[row]]), values[said])
