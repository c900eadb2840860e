"""The explorer's choices on drawn maps, and whole expeditions in the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import DistanceField, OccupancyGrid, Pose
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.planning.exploration.explorer import Explorer
from probrob_ros.planning.exploration.trail import Trail
from probrob_ros.planning.exploration.views import Outlook, WrittenOff
from probrob_ros.planning.exploration.ways import places_to_stand, ways_from
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.tasks import Outcome, Task
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.planning.zones import Zones
from probrob_ros.sim.expedition import Expedition, ExpeditionParameters, solid_world
from probrob_ros.sim.rearranging import rearranged
from probrob_ros.sim.worlds import Plan

START = Pose(1, 1, 0)


def terrain_of(grid):
    return Terrain(grid, PlannerParameters(), RobotLimits())


def with_boxes(grid, value, *boxes):
    return rearranged(grid, [(np.reshape(box, (2, 2)), value) for box in boxes])


def best_view(grid, pose, written_off=()):
    terrain = terrain_of(grid)
    return Outlook(terrain, written_off).best_view(*places_to_stand(ways_from(terrain, pose)), 0.2)


def two_rooms(door=0.9):
    """From the start, nothing of the second room shows but a sliver."""
    plan = Plan(6, 3.5)
    plan.wall(2.5, 0, 2.5, 3.2 - door)
    plan.wall(2.5, 3.2, 2.5, 3.5)
    plan.box(4, 1.2, 4.6, 2.4)
    return plan.grid()


class Trip:
    def __init__(self, grid, start=START, zones=Zones(), **values):
        parameters = ExpeditionParameters().with_values(values)
        self.expedition = Expedition(solid_world(grid, start), np.random.default_rng(1), parameters, zones)
        self.task, self.explorer = self.expedition.tasks.current, self.expedition.explorer

    def go(self, until=lambda: False):
        for scan in self.expedition.scans():
            self.expedition.take(self.expedition.slam.update(scan))
            assert self.expedition.simulator.seconds < 600, "it hangs"
            if until():
                break
        return self.expedition.outcome(self.expedition.slam.finish().grid)

    @property
    def path(self):
        return np.array(self.expedition.truth)[:, 1:3]


def test_a_mapped_building_has_no_view_although_the_unknown_lies_behind_its_walls():
    assert best_view(two_rooms(), START) is None


def test_of_two_like_frontiers_the_nearer_wins_and_a_much_larger_one_is_worth_a_longer_way():
    hall = Plan(14, 4).grid()
    ends = with_boxes(hall, -1, (-1, -1, 2, 5), (12, -1, 15, 5))
    assert (best_view(ends, Pose(6, 2)).pose.x < 4, best_view(ends, Pose(8, 2)).pose.x > 10) == (True, True)
    patch = with_boxes(hall, -1, (3.5, 1.6, 4.3, 2.4))
    assert best_view(patch, Pose(7, 2)).pose.x < 6.5
    assert best_view(with_boxes(patch, -1, (11.5, -1, 15, 5)), Pose(7.5, 2)).pose.x > 9


def test_a_view_faces_the_unknown_beyond_the_maps_edge():
    cells = np.zeros((60, 100), np.int8)
    cells[[0, -1]] = cells[:, 0] = 100
    view = best_view(OccupancyGrid(cells, 0.05), START)
    assert (view.pose.x > 3.5, abs(view.pose.yaw) < 0.5, view.frontier[0]) == (True, True, approx(5, abs=0.15))


def test_what_is_written_off_hides_what_lies_behind_it_and_no_mapped_floor():
    grid, door = with_boxes(two_rooms(), -1, (2.55, -1, 7, 5)), WrittenOff(np.array([2.5, 2.75]), 0.7, "")
    assert (bool(best_view(grid, START)), best_view(grid, START, [door])) == (True, None)
    outlooks = [Outlook(terrain_of(with_boxes(two_rooms(), -1, (3.3, -1, 7, 5))), some) for some in ([], [door])]
    before, after = (outlook.gains(np.array([[2.0, 2.75]]))[0] for outlook in outlooks)
    assert before == after > 0.1


@pytest.mark.parametrize(
    ("wall", "growth", "closes"), [(False, 0.02, True), (False, 0.002, False), (True, 0.02, False)]
)
def test_a_loop_is_closed_when_the_robot_is_unsure_and_the_map_shows_a_short_cut(wall, growth, closes):
    plan, trail = Plan(10, 8), Trail()
    plan.box(2, 2, 8, 6)
    if wall:
        plan.wall(0, 3, 2, 3)
    corners = [(1, 1), (9, 1), (9, 7), (1, 7), (1, 4)]
    way = np.vstack([np.linspace(a, b, 40) for a, b in zip(corners, corners[1:], strict=False)])  # noqa: RUF007
    for number, place in enumerate(way):
        trail.extend(Pose(*place), growth * number / 6)
    ways = ways_from(terrain_of(plan.grid()), Pose(*way[-1]))
    place = trail.loop_to_close(ways, 0.2)
    assert (place is not None) == closes
    if closes:
        assert place == approx((1, 1))
        trail.tie_to(place)
        assert trail.loop_to_close(ways, 0.2) is None


@pytest.mark.slow
def test_it_maps_both_rooms_across_a_pause_and_comes_home_to_its_dock():
    trip = Trip(two_rooms(), dock := Pose(0.2, 1, 0))
    expedition = trip.expedition
    assert trip.go(until=lambda: expedition.simulator.pose.x > 1.5).covered < 0.8
    expedition.tasks.cancel("a pause")
    assert trip.task.outcome is Outcome.CANCELLED
    task = expedition.tasks.start(Task(trip.explorer.script()))
    outcome = trip.go()
    assert (task.outcome, outcome.unseen, outcome.covered > 0.99) == (Outcome.SUCCEEDED, (), True)
    assert expedition.simulator.pose.is_near(dock, 0.25, 0.2)


@pytest.mark.slow
def test_it_may_choose_on_a_thread():
    trip = Trip(two_rooms())
    trip.expedition.explorer = Explorer(trip.expedition.navigator, runner=run_on_thread)
    trip.expedition.tasks.start(Task(trip.expedition.explorer.script()))
    outcome = trip.go()
    assert (outcome.ending, outcome.covered > 0.99, outcome.least_clearance_m > 0) == ("back home", True, True)


def test_it_says_that_a_door_is_too_narrow():
    outcome = Trip(two_rooms(door=0.35)).go()
    assert (outcome.ending, outcome.seconds < 60) == ("back home", True)
    assert {(each.x > 2.5, each.reason) for each in outcome.unseen} == {(True, "every way there is too narrow")}


def test_it_keeps_out_of_a_zone_and_says_so():
    grid = two_rooms()
    mask = with_boxes(replace(grid, cells=np.zeros_like(grid.cells)), 100, (2.4, 0, 3.4, 3.5))
    trip = Trip(grid, zones=Zones(keep_out=(mask,)))
    outcome = trip.go()
    assert (outcome.ending, trip.path[:, 0].max() < 2.4 - 0.18) == ("back home", True)
    assert "keep-out zone" in outcome.unseen[0].reason


@pytest.mark.parametrize("opens", [False, True], ids=["for good", "for a while"])
@pytest.mark.slow
def test_it_does_not_hang_on_a_frontier_that_it_cannot_reach(opens):
    """Only the navigator sees what bars the door, as by a depth camera, so the map keeps showing a way."""
    trip, shut = Trip(two_rooms(), patience=6.0), DistanceField(two_rooms(door=0))
    navigator, take_scan, failures = trip.expedition.navigator, trip.expedition.navigator.take_scan, []

    def take_barred_scan(scan, fix):
        if navigator.progress.waited > 5.75:
            failures.append(navigator.goal)
        if not (opens and failures):
            lidar = trip.expedition.simulator.pose.compose(Pose(*scan.origin))
            scan = replace(scan, ranges=np.minimum(scan.ranges, shut.cast(lidar, scan.angles, 8)[0]))
        take_scan(scan, fix)

    navigator.take_scan = take_barred_scan
    outcome = trip.go()
    assert (outcome.ending, 0 < len(set(failures)) < 10, outcome.covered > 0.99) == ("back home", True, opens)
    assert opens or "the robot did not get there" in outcome.unseen[0].reason


def test_it_goes_out_onto_open_ground_as_far_as_it_may():
    """Its lidar soon shows next to nothing, and then nothing."""
    plan, start = Plan(30, 30), Pose(1.5, 1.5)
    trip = Trip(plan.grid(), start, lidar_range=2.0, explore_radius=3.0)
    outcome = trip.go()
    assert (outcome.ending, trip.path.min(axis=1).max() > 3) == ("back home", True)
    assert np.hypot(*(trip.path - start[:2]).T).max() < 3.5
    assert outcome.unseen[0].reason == "it lies beyond explore_radius"


def test_with_nothing_in_reach_at_the_start_it_says_that_there_is_no_map():
    outcome = Trip(Plan(12, 12).grid(), Pose(6, 6), lidar_range=3.5).go()
    assert (outcome.ending.startswith("given up"), outcome.driven_m) == (True, 0), outcome


@pytest.mark.slow
def test_a_lidar_that_sees_only_ahead_is_enough():
    trip = Trip(two_rooms())
    simulator, step = trip.expedition.simulator, trip.expedition.simulator.step_and_scan

    def front_half(command):
        if scan := step(command):
            ahead = np.roll(np.arange(360), 90)[:181]
            return replace(scan, directions=scan.directions[ahead], ranges=scan.ranges[ahead], kinds=scan.kinds[ahead])
        return None

    simulator.step_and_scan = front_half
    outcome = trip.go()
    assert (outcome.ending, outcome.covered > 0.99, outcome.least_clearance_m > 0) == ("back home", True, True)


def test_it_drives_home_when_its_time_is_up():
    outcome = Trip(two_rooms(), explore_time=1.0).go()
    assert (outcome.ending, outcome.covered < 0.95, outcome.from_home_m < 0.15) == ("back home", True, True)
    assert "explore_time was up" in {each.reason for each in outcome.unseen}


def test_it_gives_up_when_the_robot_is_stuck():
    trip = Trip(two_rooms(), slip_time=4.0)
    outcome = trip.go()
    assert (trip.task.outcome, outcome.seconds < 9) == (Outcome.FAILED, True)
    assert "the wheels turn but the scans stand still" in outcome.ending


def test_it_gives_up_once_and_not_for_each_frontier_when_the_pose_is_gone():
    trip = Trip(two_rooms(), patience=3.0)
    expedition = trip.expedition
    trip.go(until=lambda: expedition.simulator.seconds > 9)
    expedition.take = lambda _: None
    outcome = trip.go()
    assert (trip.task.outcome, outcome.seconds < 18, "given up" in outcome.ending) == (Outcome.FAILED, True, True)


@pytest.mark.slow
def test_in_a_hall_that_its_lidar_does_not_span_it_goes_back_to_close_a_loop():
    plan, doings = Plan(14, 12), []
    plan.box(0, 0, 1.5, 1)
    plan.box(13, 5, 14, 6.2)
    trip = Trip(plan.grid(), Pose(2.5, 2.5), lidar_range=3.5)
    outcome = trip.go(until=lambda: doings.append(trip.explorer.doing))
    assert ("closing a loop" in doings, outcome.covered > 0.98, outcome.from_home_m < 0.3) == (True, True, True)
