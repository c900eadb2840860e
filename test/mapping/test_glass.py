"""Glass stays on the map, and people do not."""

import math

import numpy as np
import pytest

from probrob_ros.api import OccupancyMapper, Pose, PoseGaussian, make_scan
from probrob_ros.mapping.updating.updater import MapUpdater
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.sim.sensors import true_ranges

ANGLES = np.radians(np.arange(360.0))
HALL = DistanceField(OccupancyGrid(np.pad(np.zeros((160, 280), np.int8), 1, constant_values=100), 0.05, Pose(-2, -3)))
NOBODY = np.empty((0, 2))


def drive(mapper, step=0.05, glass=(), people=lambda _: NOBODY, aside=1.0, turn=0.0):
    """Along the x axis, past panes (from, to) at y = `aside` that echo within 5° of square. `turn` turns the world."""
    rng = np.random.default_rng(0)
    for index, x in enumerate(np.arange(0, 9, step)):
        ranges = true_ranges(HALL, Pose(x, 0), ANGLES, people(index), 20)
        square = np.abs(ANGLES - math.pi / 2) <= math.radians(5)
        for start, end in glass:
            meets = x + aside * np.tan(math.pi / 2 - ANGLES)
            struck = square & (meets > start) & (meets < end)
            ranges[struck] = np.minimum(ranges[struck], aside / np.sin(ANGLES[struck]))
        pose = Pose(yaw=turn).compose(Pose(x, 0))
        mapper.add(make_scan(0, pose, ANGLES, ranges + rng.normal(0, 0.01, 360), 20), pose)
    return mapper


def indoors(mapper, turn=0.0):
    """The occupied places that are not the hall's walls."""
    grid = mapper.grid()
    places = Pose(yaw=-turn).transform(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))
    return places[HALL.clearance(places) > 0.2]


@pytest.mark.parametrize(("step", "aside", "turn"), [(0.02, 1, 0), (0.1, 0.5, 0.6), (0.5, 1.2, 2), (0.25, 3, -1)])
def test_a_glass_wall_stays_whole_and_its_doorway_open(step, aside, turn):
    x, y = indoors(drive(OccupancyMapper(), step, [(1, 4), (4.9, 8)], aside=aside, turn=turn), turn).T
    assert np.abs(y - aside).max() < 0.1
    for start, end in ((1.4, 3.6), (5.3, 7.6)):
        assert np.abs(np.arange(start, end, 0.02)[:, None] - x).min(axis=1).max() < 0.08
    assert not ((x > 4.1) & (x < 4.8)).any()


def test_a_glass_door_that_has_opened_clears():
    mapper = drive(OccupancyMapper(), glass=[(3, 4.2)])
    assert len(indoors(mapper)) > 20
    assert not len(indoors(drive(drive(mapper))))


@pytest.mark.parametrize(("aside", "turn"), [(1, 0), (2, 0.5)])
def test_upkeep_keeps_the_glass_that_still_answers_and_clears_the_pane_that_has_gone(aside, turn):
    class Upkeep(MapUpdater):
        def add(self, scan, pose):
            super().add(scan, PoseGaussian(pose, 1e-5 * np.eye(3)))

    upkeep = Upkeep(drive(OccupancyMapper(), 0.1, [(1, 4), (6, 8)], aside=aside, turn=turn).grid(), min_age=120)
    before = indoors(upkeep, turn)[:, 0]
    for step in (0.2, 0.17):
        after = indoors(drive(upkeep, step, [(1, 4)], aside=aside, turn=turn), turn)[:, 0]
        assert np.count_nonzero(after < 5) > 0.9 * np.count_nonzero(before < 5)
    assert after.max() < 5


@pytest.mark.parametrize(("step", "seed"), [(0.03, 2), (0.1, 1), (0.1, 2), (0.3, 0), (0.3, 1)])
def test_people_who_pass_or_stand_for_a_while_vanish(step, seed):
    rng = np.random.default_rng(seed)
    starts, ways = rng.uniform((-1, -2.5), (11, 4.5), (8, 2)), np.exp(1j * rng.uniform(0, math.tau, 8))
    ways[:4] = 1, -1, 1, -1  # along the corridor

    def people(index):
        walked = starts + (ways * 3 * step * index).view(float).reshape(-1, 2)
        walking = (walked - (-1.5, -2.5)) % (13, 7) + (-1.5, -2.5)
        standing = [(2, 1), (2.6, 1.1)] if index * step < 2.5 else NOBODY
        return np.vstack([walking[np.hypot(*(walking - (index * step, 0)).T) > 0.4], standing])

    assert len(indoors(drive(OccupancyMapper(), step, people=people))) <= 8  # specks of those whom the last scans saw
