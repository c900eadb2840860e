"""What exploring has left unseen, and why."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OCCUPIED
from probrob_ros.planning.exploration.views import WrittenOff
from probrob_ros.planning.exploration.ways import ways_from
from probrob_ros.planning.value_function import Terrain

_SLIVER = 0.15  # metres; floor or unknown space that is narrower lies along single beams, or between them
_AT_HAND = 0.6  # metres over the floor from where the robot can stand, within which it can get to a frontier


class Unseen(NamedTuple):
    """A frontier: a place on it, how many metres it spans, and why the robot did not look beyond."""

    x: float
    y: float
    width: float
    reason: str


def left_unseen(
    terrain: Terrain, pose: Pose, written_off: Sequence[WrittenOff], bounds: tuple[Pose, float], otherwise: str
) -> list[Unseen]:
    """The frontiers between floor and unknown space that are as wide as the robot, the widest first.

    `bounds` are the centre and the radius of what was to be explored. `otherwise` is the reason for a frontier that the
    robot could have gone to.
    """
    from scipy import ndimage

    grid, around = terrain.grid, np.ones((3, 3), bool)
    square = np.ones((max(round(_SLIVER / grid.resolution), 1),) * 2, bool)
    floor = ndimage.binary_opening(grid.free, square)
    unknown = ndimage.binary_opening(~(grid.free | grid.occupied), square, border_value=1)
    frontiers = ndimage.label(floor & ndimage.binary_dilation(unknown, around), around)[0]
    steps = math.ceil((_AT_HAND + terrain.least_clearance) / grid.resolution)
    at_hand = ndimage.binary_dilation(np.isfinite(ways_from(terrain, pose).values), iterations=steps, mask=floor)
    zones = terrain.masked is not None and bool((terrain.masked >= OCCUPIED).any())
    found = []
    for number, box in enumerate(ndimage.find_objects(frontiers), 1):
        cells = np.argwhere(frontiers[box] == number) + np.array([side.start for side in box])
        points = grid.to_world(cells[:, ::-1] + 0.5)
        if (width := float(np.hypot(*np.ptp(points, axis=0)))) < 2 * terrain.radius:
            continue
        x, y = place = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()].tolist()
        reasons = [each.reason for each in written_off if np.hypot(*(points - each.centre).T).min() <= each.radius]
        if math.dist(place, bounds[0][:2]) > bounds[1]:
            reasons.append("it lies beyond explore_radius")
        if at_hand[tuple(cells.T)].mean() < 1 / 2:
            reasons.append("every way there is too narrow" + " or leads through a keep-out zone" * zones)
        found.append(Unseen(x, y, width, [*reasons, otherwise][0]))
    return sorted(found, key=lambda each: -each.width)


def in_words(unseen: Sequence[Unseen]) -> str:
    """How many frontiers are left for each reason, and where the widest of them is."""
    widest = {each.reason: each for each in reversed(unseen)}
    parts = [
        f"{count} because {reason} (the widest, {widest[reason].width:.1f} m, at {widest[reason].x:.1f}, "
        f"{widest[reason].y:.1f})"
        for reason, count in Counter(each.reason for each in unseen).items()
    ]
    return f"Frontiers left: {'; '.join(parts)}." if parts else "No frontier is left."
