"""An occupancy map as an image that a page can hold."""

import base64
import functools
import io
from typing import NamedTuple

import numpy as np
from PIL import Image

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.layers import shades_of


class Picture(NamedTuple):
    """A PNG in base 64, whose first row is the map's lowest.

    Attributes:
        cell: The side of a pixel, in metres.
        size: Its width and height, in pixels.
        corners: The lower left and the upper right (2, 2) of the walls, in the map frame; empty without walls.
    """

    png: str
    cell: float
    size: tuple[int, int]
    origin: Pose
    corners: Array


@functools.lru_cache(maxsize=1)  # the player and the plot of the path show the same
def picture_of(grid: OccupancyGrid) -> Picture:
    """At most MOST_PIXELS along a side."""
    (shades, stride), file = shades_of(grid), io.BytesIO()
    image = Image.fromarray(shades)
    image.save(file, "png", compress_level=3)
    walls = grid.to_world(np.argwhere(shades < 100)[:, ::-1] * stride)
    corners = np.array([walls.min(axis=0), walls.max(axis=0)]) if len(walls) else np.empty((0, 2))
    return Picture(
        base64.b64encode(file.getvalue()).decode(), grid.resolution * stride, image.size, grid.origin, corners
    )
