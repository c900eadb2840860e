"""The map updater, given scans at known poses."""

import itertools

import numpy as np
import pytest
from pytest import approx

from helpers import scan_at
from probrob_ros.api import DistanceField, InputError, OccupancyGrid, Pose, PoseGaussian
from probrob_ros.core import limits
from probrob_ros.mapping.updating.changes import MapChange
from probrob_ros.mapping.updating.updater import MapUpdater
from probrob_ros.sim.worlds import Plan

SURE = np.diag([0.02**2, 0.02**2, 0.005**2])
DESK, CUPBOARD, PERSON = (2, 3, 3.2, 3.6), (5, 3.2, 6.2, 4), (4.0, 2.6)
PASS = [Pose(x, 1.5) for x in np.linspace(1, 7, 20)]


def room(*boxes, people=()):
    plan = Plan(8, 4)
    for box in boxes:
        plan.box(*box)
    for person in people:
        plan.pole(*person, 0.22)
    return plan.grid()


class Robot:
    """Its map may be in a frame in which the world's origin has another pose."""

    def __init__(self, given, frame=Pose(), noise=(0, 0, 0)):
        self.given = OccupancyGrid(given.cells, given.resolution, frame.compose(given.origin))
        self.updater, self.time, self._frame = MapUpdater(self.given, min_age=120), 1.7e9, frame
        self._errors = (Pose(*error) for error in np.random.default_rng(1).normal(0, noise, (999, 3)))

    def see(self, world, poses=PASS, seconds=0.5):
        field = DistanceField(world)
        for pose in poses:
            self.time += seconds
            believed = self._frame.compose(pose.compose(next(self._errors)))
            self.updater.add(scan_at(pose, self.time, field=field, reach=20), PoseGaussian(believed, SURE))
        return self.updater.grid()

    @property
    def change(self):
        return MapChange.between(self.given, self.updater.grid())


def clearance(grid, *point, frame=Pose()):
    return DistanceField(grid).clearance([frame.transform(point)])[0]


@pytest.mark.parametrize("frame", [Pose(), Pose(25.9, -48.5, 2.1)], ids=["plain", "rotated"])
def test_what_is_gone_is_cleared_and_what_is_new_is_added_in_the_old_frame(frame):
    robot = Robot(room(DESK), frame)
    before = robot.given.cells.copy()
    grid = robot.see(room(CUPBOARD))
    assert clearance(grid, 2.6, 3.2, frame=frame) > 0.7
    assert not grid.is_unknown([frame.transform((2.6, 3.3))]).any()
    assert all(clearance(grid, x, 3.2, frame=frame) == 0 for x in np.arange(5, 6.2, 0.05))
    assert (grid.origin, grid.cells.shape) == (approx(robot.given.origin), before.shape)
    assert np.array_equal(robot.given.cells, before)
    cleared, added = robot.change.places()
    assert (cleared.change, cleared[1:3]) == ("cleared", approx(frame.transform((2.6, 3.3)), abs=0.02))
    assert (added.change, added[1:3]) == ("added", approx(frame.transform((5.5, 3.4)), abs=0.2))


def test_the_map_grows_past_every_edge_and_its_cells_stay_where_they_were():
    whole, frame = room(DESK), Pose(3, -2, 0.7)
    middle = OccupancyGrid(whole.cells[30:95, 50:130], 0.05, Pose(*whole.to_world((50, 30))))
    robot = Robot(middle, frame)
    grid = robot.see(whole)
    assert grid.origin.yaw == robot.given.origin.yaw
    assert (offset := grid.to_cells(robot.given.origin[:2])) == approx(offset.round(), abs=1e-6)
    assert all(clearance(grid, *point, frame=frame) == 0 for point in [(0, 1), (8, 2), (4, 0), (6, 4), (2.5, 3)])
    assert not robot.change.cleared.any()
    assert robot.change.extended_area == approx(8 * 4 - 4 * 3.25, rel=0.1)


@pytest.mark.parametrize("resolution", [0.025, 0.1])
def test_other_resolutions(resolution):
    cells, origin = room(DESK).cells, room().origin
    finer = resolution < 0.05
    robot = Robot(OccupancyGrid(cells.repeat(2, 0).repeat(2, 1) if finer else cells[::2, ::2], resolution, origin))
    grid = robot.see(room(CUPBOARD))
    assert clearance(grid, 2.6, 3.2) > 0.6
    assert clearance(grid, 5.6, 3.2) <= resolution


def test_walls_that_are_borne_out_keep_their_very_cells_though_the_poses_are_off():
    robot = Robot(world := room(DESK, CUPBOARD), noise=(0.02, 0.02, 0.005))
    assert np.array_equal(robot.see(world, PASS * 3, seconds=5).occupied, world.occupied)


def test_a_parked_robot_does_not_wear_away_a_wall_that_its_beams_graze():
    robot = Robot(world := room())
    field, pose = DistanceField(world), Pose(0.5, 0.2)
    for second in range(20):
        robot.updater.add(scan_at(pose, second, field=field), PoseGaussian(Pose(0.5, 0.16, -0.004), SURE))
    assert not robot.change.cleared.any()


def test_someone_who_stands_a_while_and_leaves_never_enters():
    robot = Robot(room())
    for world in [room(people=[PERSON])] * 5 + [room()]:
        assert np.array_equal(robot.see(world, seconds=1).occupied, robot.given.occupied)


def test_people_who_were_seen_to_arrive_do_not_enter_as_a_group_or_revive_what_is_gone():
    robot = Robot(room(DESK))
    robot.see(room())
    grid = robot.see(room(people=[(2.2, 3.1), (2.65, 3.1), (3.1, 3.1)]), seconds=3)
    assert np.array_equal(grid.occupied, room().occupied)


def test_a_small_thing_enters_once_it_is_old_enough_and_leaves_as_soon_as_it_is_seen_gone():
    robot, bin_there = Robot(room()), room(people=[PERSON])
    robot.see(bin_there)
    robot.time += 120
    assert clearance(robot.see(bin_there), 4.0, 2.38) <= 0.05
    assert np.array_equal(robot.see(room(), PASS[8:12]).occupied, robot.given.occupied)


def test_a_dotted_wall_is_filled_in():
    dotted = room()
    dotted.cells[20, 60:120] = np.where(np.arange(60) % 4, 0, 100)
    assert np.array_equal(Robot(dotted).see(room()).occupied, room().occupied)


def test_how_often_the_map_is_asked_for_does_not_change_it():
    plan = Plan(30, 4)
    for x in range(2, 28, 4):
        plan.box(x, 3, x + 1.2, 3.6)
    field, given = DistanceField(plan.grid()), Plan(24, 4).grid()
    often, once = MapUpdater(given, 120), MapUpdater(given, 120)
    for step, updater in itertools.product(range(60), (often, once)):
        pose = Pose(1 + 0.45 * step, 1.5)
        updater.add(scan_at(pose, step, field=field, reach=4), PoseGaussian(pose, SURE))
        if step % 6 == 0:
            often.grid()
    assert MapChange.between(given, once.grid()).added.sum() > 300
    assert np.array_equal(often.grid().cells, once.grid().cells)


def test_an_uncertain_pose_counts_only_nearby_or_not_at_all():
    updater, scan = MapUpdater(room(), 120), scan_at(PASS[0], field=DistanceField(room(DESK, CUPBOARD)))
    assert not updater.add(scan, PoseGaussian(PASS[0], np.diag([1e-4, 0.11**2, 1e-6])))
    assert all(updater.add(scan, PoseGaussian(PASS[0], np.diag([1e-4, 1e-4, 0.03**2]))) for _ in range(5))
    assert clearance(updater.grid(), 2.6, 3) == 0
    assert clearance(updater.grid(), 5, 3.3) > 0.5


def test_a_scan_that_would_make_the_map_too_large_is_refused_and_the_map_stays(monkeypatch):
    whole = room()
    robot = Robot(OccupancyGrid(whole.cells[:, :100], 0.05, whole.origin))
    monkeypatch.setattr(limits, "MOST_CELLS", 15_000)
    with pytest.raises(InputError, match="over the limit"):
        robot.see(whole)
    assert robot.updater.grid() is robot.given
    assert robot.change.text == "The map is unchanged."
