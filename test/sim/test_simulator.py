import math

import numpy as np
import pytest
from pytest import approx

from helpers import OFFICE, drive, office_field
from probrob_ros.api import InputError, Pose, save_map
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import load_world


@pytest.mark.slow
def test_the_tour_covers_the_world_clear_of_walls_while_odometry_drifts():
    items = drive(200)
    truth = np.array([pose for _, pose in items])
    assert np.ptp(truth[:, 0]) > 10
    assert office_field().clearance(truth[:, :2]).min() > 0.15
    assert 0.1 < math.dist(OFFICE.start.compose(items[-1][0].odom)[:2], truth[-1, :2]) < 10


def test_commands_are_followed_until_a_wall(rng):
    simulator = Simulator(SimulationParameters(start_pose=(5.2, 1.4, math.pi)), rng, EPOCH)
    for ticks, x in ((20, 4.7), (200, 4.14)):
        for _ in range(ticks):
            simulator.step((0.5, 0.0))
        assert simulator.pose.x == approx(x, abs=0.03)


def test_any_map_is_a_world(tmp_path):
    save_map(OFFICE.grid, tmp_path / "map.yaml")
    world = load_world(str(tmp_path / "map.yaml"))
    assert len(world.landmarks) > 10
    assert not drive(20, world=world)[-1][1].is_near(world.start, 1, math.pi)


@pytest.mark.parametrize(
    ("values", "words"), [({"world": "moon"}, "choose office"), ({"start_pose": Pose(99)}, "off the map")]
)
def test_an_unusable_world_is_refused(values, words, rng):
    with pytest.raises(InputError, match=words):
        Simulator(SimulationParameters(**values), rng, EPOCH)
