"""Where in a growing map the robot can go, and at what cost."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.value_function import Terrain, ValueFunction

SPACING = 0.3  # metres between the places that are compared
_LEEWAY = 0.05  # metres more room than a goal needs, since the map changes on the way
_LAST = 1e6  # metres; more than any way costs


def has_room(terrain: Terrain, pose: Pose) -> bool:
    """Whether the navigator takes it for a goal."""
    return bool(terrain.map_clearances[terrain.cells_of(pose[:2])] >= terrain.least_clearance)


def roomy_near(terrain: Terrain, pose: Pose) -> Pose:
    """The pose itself if it has room, or else the nearest with some to spare."""
    if has_room(terrain, pose):
        return pose
    points = terrain.grid.centres(terrain.map_clearances >= terrain.least_clearance + _LEEWAY)
    return Pose.of([*points[np.hypot(*(points - pose[:2]).T).argmin()], pose.yaw]) if len(points) else pose


def ways_from(terrain: Terrain, pose: Pose) -> ValueFunction:
    """The cost of driving between the robot and every cell."""
    return terrain.solve(roomy_near(terrain, pose))


def places_to_stand(ways: ValueFunction) -> tuple[Array, Array]:
    """Positions (N, 2) on mapped floor that can be reached, the roomiest of each square; and their costs (N,).

    Those behind a passage with no room to spare come after all others, since a better map may show it to be too narrow
    for the way back.
    """
    from scipy import ndimage

    grid = ways.terrain.grid
    roomy = ways.clearances >= ways.terrain.least_clearance + _LEEWAY
    rows, columns = np.nonzero(np.isfinite(ways.values) & roomy & grid.free)
    side, order = max(round(SPACING / grid.resolution), 1), (-ways.clearances[rows, columns]).argsort(kind="stable")
    squares = rows // side * grid.cells.shape[1] + columns // side
    chosen = order[np.unique(squares[order], return_index=True)[1]]
    rows, columns = rows[chosen], columns[chosen]
    costs, parts = ways.values[rows, columns], ndimage.label(roomy, np.ones((3, 3)))[0][rows, columns]
    if len(costs):
        costs = costs + _LAST * (parts != parts[costs.argmin()])
    return grid.to_world(np.column_stack([columns, rows]) + 0.5), costs
