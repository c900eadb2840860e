"""Localization by radio fingerprints, alone and beside the lidar."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from radios import heard_at, radio_map_of
from storeys import RIDE, START, building, floors_of

from helpers import OFFICE, drive, follow, metres, ns
from probrob_ros.api import Amcl, Fingerprint, Pose, RadioMcl, Status
from probrob_ros.core.measurements import Tick
from probrob_ros.models.radio.likelihood import RadioLikelihood, RadioParameters
from probrob_ros.models.radio.stretches import SignalWindow
from probrob_ros.sim.worlds import load_world

AISLES = load_world("aisles")


@functools.cache
def tour(seconds=50, **values):
    return drive(seconds, uses=("signals",), extra_sensors="radio", **values)


def alone(items, start=None):
    mcl = RadioMcl(radio_map_of(OFFICE), rng=np.random.default_rng(1))
    if start:
        mcl.set_pose(start)
    return follow(mcl, items)


def tracked(estimates):
    return np.array([each.status is Status.TRACKING for each in estimates])


def changed(items, change):
    return [(replace(each, strengths=change(dict(each.strengths), k)), truth) for k, (each, truth) in enumerate(items)]


def some_vanish_and_others_appear(strengths, k):
    return {name: value for name, value in strengths.items() if name[-1] != "1"} | {"new": -35, f"phone {k}": -50}


def one_is_wild_at_times(strengths, k):
    return strengths | ({"02:00:00:00:00:02": -1.0} if k % 7 == 0 else {})


@pytest.mark.parametrize(
    ("values", "change"),
    [
        ({}, None),
        ({"receiver_offset": -6.0}, None),
        pytest.param({"moved_transmitters": 0.25}, None, marks=pytest.mark.slow),
        pytest.param({}, some_vanish_and_others_appear, marks=pytest.mark.slow),
        pytest.param({}, one_is_wild_at_times, marks=pytest.mark.slow),
    ],
)
def test_particles_find_and_follow_the_robot_by_signals_alone_and_are_honest(values, change):
    estimates, errors = alone(changed(tour(**values), change) if change else tour(**values))
    claimed = tracked(estimates)
    assert not estimates[0].has_fix
    assert claimed[-40:].all()
    assert np.sqrt(np.mean(metres(errors)[claimed] ** 2)) < 1.3
    squared = [d[:2] @ np.linalg.solve(e.covariance[:2, :2], d[:2]) for e, d in zip(estimates, errors, strict=True)]
    assert np.mean(np.array(squared)[claimed] < 5.991) > 0.8
    offsets = [each.figures["receiver_offset"] for each in estimates[-30:]]
    assert np.mean(offsets) == pytest.approx(values.get("receiver_offset", 0), abs=2)


@pytest.mark.slow
def test_a_carried_robot_is_doubted_and_found_again():
    estimates, errors = alone(tour(80, kidnap_time=30.0))
    assert tracked(estimates)[55]
    assert not tracked(estimates)[60:].all()
    assert tracked(estimates)[-1]
    assert metres(errors)[-1] < 1.5


def test_the_transmitters_of_another_building_give_no_pose():
    items = changed(tour()[:30], lambda strengths, _: {f"other {name}": value for name, value in strengths.items()})
    last = alone(items)[0][-1]
    assert (last.status, last.has_fix) == (Status.SEARCHING, False)
    assert "transmitters that are in the radio map" in last.reason


def test_a_robot_that_stands_does_not_grow_sure(rng):
    pose = Pose(5, 5.5, 0)
    estimates, _ = alone([(heard_at(OFFICE, pose, 1 + 3 * k, rng), pose) for k in range(30)], pose)
    assert np.trace(estimates[-1].covariance[:2, :2]) > 0.8 * np.trace(estimates[0].covariance[:2, :2])


def test_through_a_silence_the_ellipse_grows_until_the_pose_is_no_longer_trusted():
    estimates, _ = alone([(Tick(ns(1 + k), Pose(k / 2)), Pose()) for k in range(60)], Pose(1, 1, 0))
    assert [each.status for each in (estimates[0], estimates[-1])] == [Status.TRACKING, Status.AMBIGUOUS]


def test_signals_that_come_seconds_late_count_where_they_were_heard():
    items = tour()
    ticks = [(Tick(each.stamp, each.odom), truth) for each, truth in items]
    estimates, errors = alone([item for pair in zip(ticks[6:], items, strict=False) for item in pair])
    assert tracked(estimates)[-40:].all()
    assert metres(errors)[-40:].mean() < 1.0


def likelihood_along(path, rng, repeats=1, **values):
    window = SignalWindow(3.0)
    for k, pose in enumerate(path):
        for repeat in range(repeats):
            window.add(heard_at(OFFICE, pose, 1 + (k + repeat / repeats) / 2, rng, **values))
    return RadioLikelihood(radio_map_of(OFFICE), window.stretches, RadioParameters())


def test_the_likelihood_favours_the_truth_at_any_rate_and_offset_and_is_silent_off_the_survey(rng):
    path = [Pose(2 + k / 4, 5.5, 0) for k in range(14)]
    poses = np.array([path[-1], (14, 3, 0), (60, 60, 0)])
    ratios = [
        likelihood_along(path, rng, repeats, signal_noise=0.0, receiver_offset=offset).log_ratio(poses, path[-1])
        for repeats, offset in ((1, 0.0), (20, 0.0), (1, -6.0))
    ]
    for true, far, unsurveyed in ratios:
        assert far < 0 < true
        assert unsurveyed == 0
        assert true == pytest.approx(ratios[0][0], abs=3)


def test_a_message_for_each_transmitter_is_as_good_as_one_for_all():
    singly = [
        (Fingerprint(each.stamp + k, each.odom, {name: value}), truth)
        for each, truth in tour()
        for k, (name, value) in enumerate(each.strengths.items())
    ]
    estimates, errors = alone(singly)
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[-1] < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, {"receiver_offset": -6.0, "moved_transmitters": 0.25}])
def test_in_the_aisles_a_cold_start_is_ambiguous_without_signals_and_right_with_them(values, rng):
    items = drive(14, world=AISLES, uses=("scan", "signals"), extra_sensors="radio", start_pose=[6.5, 7, 3], **values)
    estimates, _ = follow(Amcl(AISLES.grid, rng=rng), items)
    assert {each.status for each in estimates} == {Status.AMBIGUOUS}
    estimates, errors = follow(Amcl(AISLES.grid, rng=rng, radio=radio_map_of(AISLES, 3.0)), items)
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[tracked(estimates)].max() < 0.5
    assert metres(errors)[-1] < 0.05


def floors_with_radio():
    pairs = zip(floors_of(), building().storeys, strict=True)
    return [replace(floor, radio=radio_map_of(storey.world)) for floor, storey in pairs]


@pytest.mark.slow
@pytest.mark.parametrize(("level", "name", "offset"), [(0, "ground", -6.0), (1, "upstairs", 0.0)])
def test_in_identical_floors_a_cold_start_is_ambiguous_without_signals_and_right_with_them(level, name, offset, rng):
    world = building().storeys[level].world
    items = drive(6, world=world, uses=("scan", "signals"), extra_sensors="radio", receiver_offset=offset)
    scans = [item for item in items if not isinstance(item[0], Fingerprint)]
    assert {each.status for each in follow(Amcl(floors_with_radio(), rng=rng), scans)[0]} == {Status.AMBIGUOUS}
    estimates, errors = follow(Amcl(floors_with_radio(), rng=rng), items)
    assert {each.floor for each in estimates if each.status is Status.TRACKING} == {name}
    assert metres(errors)[-1] < 0.05


@pytest.mark.slow
def test_after_a_lift_ride_only_the_signals_of_the_new_floor_count(rng):
    (amcl := Amcl(floors_with_radio(), rng=rng)).set_pose(START)
    estimates, _ = follow(amcl, drive(22, uses=("scan", "signals"), extra_sensors="radio", **RIDE))
    doubted = tracked(estimates).argmin()
    assert {each.floor for each in estimates[doubted:] if each.status is Status.TRACKING} == {"upstairs"}


@pytest.mark.slow
def test_a_radio_map_that_is_wholly_out_of_date_does_not_mislead_the_lidar(rng):
    items = drive(20, uses=("scan", "signals"), extra_sensors="radio", moved_transmitters=1.0)
    estimates, errors = follow(Amcl(OFFICE.grid, rng=rng, radio=radio_map_of(OFFICE)), items)
    assert tracked(estimates)[25:].all()
    assert metres(errors)[tracked(estimates)].max() < 0.1
