"""One localizer with the maps of several floors."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from storeys import START, amcl_on, building, floors_of, ride

from helpers import ANGLES, OFFICE, drive, follow, metres, scan_at
from probrob_ros.api import Amcl, AmclParameters, DistanceField, Floor, InputError, Pose, Status, make_scan
from probrob_ros.core.measurements import Scan
from probrob_ros.odometry.lift import Lift, LiftParameters, Ride
from probrob_ros.sim.sensors import true_ranges
from probrob_ros.sim.worlds import Plan


def story(estimates):
    return [each for each, _ in itertools.groupby((e.status.value, e.floor) for e in estimates)]


def claimed(estimates):
    return [each for each in story(estimates) if each[0] == "tracking"]


def scans_on(level, path, upper="office", start=0.0, odom=None):
    field = DistanceField(building(upper).storeys[level].world.grid)
    return [
        scan_at(pose, start + k / 5, odom and odom.compose(path[0].step_to(pose)), field) for k, pose in enumerate(path)
    ]


def test_a_cold_start_in_two_identical_floors_is_ambiguous_until_the_user_names_one():
    amcl, items = amcl_on(), drive(10, upper_floors="office")
    estimates, _ = follow(amcl, items[:-5])
    assert {(each.status, each.has_fix) for each in estimates} == {(Status.AMBIGUOUS, False)}
    assert estimates[-1].reason.startswith("floors ground and upstairs look alike")
    amcl.set_floor("upstairs")
    estimates, errors = follow(amcl, items[-5:])
    assert (story(estimates)[-1], estimates[-1].map) == (("tracking", "upstairs"), "upstairs")
    assert metres(errors)[-1] < 0.05


@pytest.mark.parametrize(("difference", "decided"), [(0.12, False), (0, True)])
def test_a_metre_of_wall_that_one_map_lacks_does_not_tell_floors_apart(difference, decided):
    ground, upstairs = floors_of()
    cells = ground.grid.cells.copy()
    cells[20:22, 135:160] = 0
    floors = [replace(ground, grid=replace(ground.grid, cells=cells)), upstairs]
    amcl = Amcl(floors, AmclParameters().with_values({"floor_difference": difference}), rng=np.random.default_rng(1))
    path = [OFFICE.start.compose(Pose(k / 8)) for k in range(20)]
    assert bool(claimed([amcl.update(scan) for scan in scans_on(0, path)])) is decided


def test_after_a_ride_between_identical_floors_it_is_ambiguous_though_every_scan_fits():
    (amcl := amcl_on()).set_pose(START)
    estimates, errors = follow(amcl, ride())
    assert story(estimates) == [("tracking", "ground"), ("ambiguous", "ground")]
    assert "look alike" in estimates[-1].reason
    assert all(each.has_fix for each in estimates)
    assert metres(errors).max() < 0.1


@pytest.mark.parametrize(("upper", "tags"), [("office", True), ("aisles", False)])
def test_a_tag_or_other_walls_tell_the_floor_when_the_door_opens(upper, tags, caplog):
    (amcl := amcl_on(upper, tags)).set_pose(START)
    estimates, errors = follow(amcl, ride(upper))
    assert claimed(estimates) == [("tracking", "ground"), ("tracking", "upstairs")]
    assert metres(errors)[[each.status is Status.TRACKING for each in estimates]].max() < 0.1
    assert "id not in the map" not in caplog.text
    assert amcl.grid is building(upper).storeys[1].world.grid


@pytest.mark.parametrize("floor", ["ground", "upstairs"])
def test_the_floor_may_be_named_during_the_ride(floor):
    (amcl := amcl_on()).set_pose(START)
    items = iter(ride())
    while not ((estimate := amcl.update(next(items)[0])) and "lift" in estimate.reason):
        pass
    amcl.set_floor(floor)
    estimates, errors = follow(amcl, items)
    assert claimed(estimates) == story(estimates)[-1:] == [("tracking", floor)]
    assert metres(errors)[-1] < 0.1


def test_a_tag_of_another_floor_tells_of_a_ride_that_the_lidar_missed():
    (amcl := amcl_on(tags=True, lift_size=0)).set_pose(START)
    assert story(follow(amcl, ride())[0])[-1] == ("tracking", "upstairs")


def test_one_misread_tag_changes_no_floor():
    (amcl := amcl_on(tags=True)).set_pose(OFFICE.start)
    items = drive(4, uses=("scan", "landmarks"), upper_floors="office")
    k = next(k for k, (each, _) in enumerate(items) if k > 20 and not isinstance(each, Scan) and len(each.ids))
    items[k] = replace(items[k][0], ids=items[k][0].ids + len(OFFICE.landmarks)), items[k][1]
    assert {each.floor for each in follow(amcl, items)[0]} == {"ground"}


def test_a_robot_that_is_carried_among_identical_floors_does_not_guess():
    (amcl := amcl_on()).set_pose(OFFICE.start)
    here, there = [OFFICE.start] * 5, [Pose(13.5, 6, 2).compose(Pose(k / 20)) for k in range(20)]
    estimates = [amcl.update(s) for s in scans_on(0, here) + scans_on(1, there, start=1.0, odom=OFFICE.start)]
    assert all(each.status is not Status.TRACKING for each in estimates[9:])
    assert (estimates[-1].status, "look alike" in estimates[-1].reason) == (Status.AMBIGUOUS, True)


def test_a_remembered_pose_settles_identical_floors():
    (amcl := amcl_on()).set_pose(OFFICE.start, verify=True, floor="upstairs")
    assert story([amcl.update(scan) for scan in scans_on(1, [OFFICE.start] * 3)]) == [("tracking", "upstairs")]


def test_what_names_no_floor_is_refused():
    ground, _ = floors_of()
    with pytest.raises(InputError, match="no floor 'cellar'; choose one of ground, upstairs"):
        amcl_on().set_floor("cellar")
    with pytest.raises(InputError, match="a name of its own"):
        Amcl([ground, Floor(ground.grid, name="ground")], rng=np.random.default_rng(0))
    with pytest.raises(InputError, match="update_map keeps one map"):
        amcl_on(update_map=True)


def rides_seen(views, angles=ANGLES):
    """Each view is a field, a heading and some people, for a second."""
    lift, rides, cabin = Lift(), set(), building().cabin
    for k, (field, yaw, people) in enumerate(views):
        pose = cabin.compose(Pose(yaw=yaw))
        ranges = true_ranges(field, pose, angles, cabin.transform(np.reshape(people, (-1, 2))), 8.0)
        rides.add(lift.see(make_scan(k, pose, angles, ranges, 8.0), LiftParameters()))
    return rides


def test_a_ride_takes_a_door_that_shuts_the_robot_in():
    storey = building().storeys[0]
    ajar, shut = DistanceField(storey.world.grid), DistanceField(storey.shut.grid)
    ahead, passenger = np.linspace(-math.pi / 2, math.pi / 2, 181), [(-0.4, 0.4)]
    trip = [(ajar, 0, [])] * 2 + [(shut, 0, passenger)] * 5 + [(ajar, 0, [])]
    assert Ride.ARRIVED in rides_seen(trip)
    assert Ride.ARRIVED in rides_seen([(ajar, math.pi, [])] * 2 + trip, ahead)  # having turned to the door
    assert rides_seen(trip, ahead) == {Ride.NONE}  # which might be any door
    assert rides_seen(trip[:4] + trip[-1:]) == {Ride.NONE, Ride.SHUT_IN}
    assert rides_seen([(shut, 0, [])] * 6) == {Ride.NONE}  # a cupboard


def test_a_person_in_front_of_a_dead_end_or_a_hand_on_the_lidar_is_no_ride():
    plan, (x, y, _) = Plan(10, 10), building().cabin
    plan.box(0, y - 0.5, x + 0.5, y + 0.5, inside=0)
    passage, hand = DistanceField(plan.grid()), Plan(10, 10)
    hand.pole(x, y, 0.15)
    for blocked in (passage, 0, [(0.5, 0)]), (DistanceField(hand.grid()), 0, []):
        assert rides_seen([(passage, 0, [])] * 2 + [blocked] * 5 + [(passage, 0, [])]) == {Ride.NONE}


def test_shadows_that_shift_as_the_robot_creeps_in_a_small_room_are_no_door():
    plan, rng, nobody = Plan(10, 10), np.random.default_rng(1), np.empty((0, 2))
    plan.box(3.5, 3.5, 6.5, 6.5, inside=0)
    for x, y in (4.5, 5.0), (5.5, 5.1), (5.0, 4.5), (4.9, 5.5):
        plan.pole(x, y, 0.1)
    field = DistanceField(plan.grid())
    for _ in range(50):
        lift, spot = Lift(), Pose(*rng.uniform(4.9, 5.1, 2), rng.uniform(-math.pi, math.pi))
        for k in range(4):
            pose = spot.compose(Pose(0.02 * k, 0.0, 0.5 * k))
            scan = make_scan(k, pose, ANGLES, true_ranges(field, pose, ANGLES, nobody, 8.0), 8.0)
            assert lift.see(scan, LiftParameters()) is Ride.NONE
