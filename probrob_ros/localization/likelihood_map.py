"""A picture of a laser model: how likely one scan is from each position around a pose."""

import numpy as np

from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.interface import LaserModel

_MOST_CELLS = 81  # along a side, so that a picture costs about one filter update


def likelihood_map(model: LaserModel, scan: Scan, pose: Pose, side: float, resolution: float) -> OccupancyGrid:
    """The likelihood per beam at the pose's heading, from 1 to 100 at the best position, on a square around it."""
    resolution = max(resolution, side / (_MOST_CELLS - 1))
    count = 2 * round(side / resolution / 2) + 1
    corner = Pose(pose.x - count * resolution / 2, pose.y - count * resolution / 2)
    rows, columns = (np.indices((count, count)).reshape(2, -1) + 0.5) * resolution
    poses = np.column_stack([corner.x + columns, corner.y + rows, np.full(count**2, pose.yaw)])
    sums, beams = model.log_likelihood(poses, scan)
    shades = 1 + 99 * np.exp((sums - sums.max()) / max(beams, 1))
    return OccupancyGrid(shades.reshape(count, count).astype(np.int8), resolution, corner)
