"""Small worlds, and the simulated robot with `amcl` and the navigator in them."""

import numpy as np

from probrob_ros.api import Pose
from probrob_ros.planning.navigator import NavigatorParameters
from probrob_ros.planning.zones import Zones
from probrob_ros.sim.trials import ClosedLoop
from probrob_ros.sim.worlds import Plan, World


def room(*walls, unmapped=(), size=(6, 4)):
    plans = Plan(*size), Plan(*size)
    for plan, drawn in zip(plans, (walls, [*walls, *unmapped]), strict=True):
        for wall in drawn:
            plan.wall(*wall)
    return World(plans[0].grid(), np.empty((0, 2)), Pose(1, 1), plans[1].as_built())


def twin_rooms():
    """Two rooms that look alike from within. Their doors open on a corridor, whose end only the first is near."""
    doors = [(x, 1.6, x + 2, 1.6) for x in (0, 3)]
    corners = [(x, 4.2, x + 1, 5) for x in (0, 3)]
    return room(*doors, *corners, (3, 1.6, 3, 5), (6, 1.6, 6, 5), size=(9, 5))


def loop(world, policy=None, zones=Zones(), **values):
    parameters = NavigatorParameters().with_values(values)
    closed = ClosedLoop(world, np.random.default_rng(0), parameters, policy)
    closed.navigator.configure(world.grid, parameters, zones)
    closed.put(world.start)
    return closed
