import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from outdoors import YARD, jumps, persisting, road, scores, yard_drive

from helpers import drive, follow, metres, new_amcl
from probrob_ros.api import Datum, EkfLocalizer, Fix, FixLocalizer, FixParameters, Pose, Status
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.core.tally import Tally
from probrob_ros.sim.worlds import SITE, load_world


def by_fixes(items, datum=SITE):
    localizer = FixLocalizer(FixParameters(datum=datum))
    return [(localizer.update(measurement), truth) for measurement, truth in items]


def test_the_heading_comes_from_motion_and_there_is_no_pose_until_it_has(rng):
    datum = Datum(-16.8, -179.9999)  # the drive crosses the date line
    pairs = by_fixes(road(rng, 40, persisting(rng, 1.0), datum=datum), datum)
    assert (pairs[0][0].status, pairs[0][0].has_fix, pairs[-1][0].status) == (Status.SEARCHING, False, Status.TRACKING)
    assert pairs[-1][0].pose.is_near(pairs[-1][1], 3.0, 0.15)
    standing = by_fixes(road(rng, 30, persisting(rng, 1.0), speed=0.0))
    assert not any(estimate.has_fix for estimate, _ in standing)


def test_a_given_pose_serves_until_the_fixes_know_the_heading_and_the_first_fix_is_the_datum(rng):
    localizer, items = FixLocalizer(), list(road(rng, 20, persisting(rng, 1.0)))
    localizer.set_pose(Pose(0.0, 0.0, 2.0))
    estimates = [localizer.update(measurement) for measurement, _ in items]
    assert all(estimate.status is Status.TRACKING for estimate in estimates)
    assert localizer.datum[:2] == (items[0][0].latitude, items[0][0].longitude)


@pytest.mark.slow
def test_the_ellipse_stays_honest_where_the_receiver_errs_eight_times_more_than_it_says_and_through_a_gap():
    inside = []
    for rng in map(np.random.default_rng, range(4)):
        error = persisting(rng, lambda time: 8.0 if 60 < time < 150 else 1.0)
        pairs = by_fixes(road(rng, 240, lambda time, error=error: None if 180 < time < 210 else error(time)))
        assert pairs[100][0].figures["fix_noise_factor"] < 1.5 < 3 < pairs[280][0].figures["fix_noise_factor"]
        assert pairs[415][0].covariance[:2, :2].trace() > pairs[358][0].covariance[:2, :2].trace()
        inside.append(scores(pairs)[1] < CHI2_95_2D)
    assert np.mean(inside) > 0.9
    assert np.mean(np.array(inside)[:, 120:300]) > 0.85


def test_rtk_gives_centimetres_at_the_base_and_does_again_after_a_spell_without_it(rng):
    def deviation(time):
        return 1.5 if 40 < time < 55 else 0.02

    pairs = by_fixes(road(rng, 70, persisting(rng, deviation), deviation, speed=0.5, antenna=(-0.4, 0.3)))
    errors, distances = scores(pairs)
    assert max(np.median(errors[50:80]), np.median(errors[125:])) < 0.06
    assert np.mean(distances < CHI2_95_2D) > 0.9


@pytest.mark.parametrize("deviation", [0.02, 1.0])
def test_one_wild_fix_does_no_harm_and_fixes_that_stay_elsewhere_are_followed(rng, deviation):
    noise = persisting(rng, deviation)
    pairs = by_fixes(road(rng, 70, lambda t: np.add(noise(t), (5000 * (t == 20), 2000 * (t > 40))), deviation))
    assert scores(pairs[30:78])[0].max() < 4 * deviation + 0.1
    (estimate, truth), statuses = pairs[-1], {estimate.status for estimate, _ in pairs[80:]}
    assert estimate.pose.is_near((truth.x, truth.y + 2000, truth.yaw), 4 * deviation, 0.2)
    assert estimate.status is Status.TRACKING
    assert Status.LOST in statuses


def test_wheels_that_spin_under_rtk_are_corrected_within_seconds(rng):
    items = list(road(rng, 45, persisting(rng, 0.02), 0.02, speed=0.5))
    slip = items[60][0].odom.compose((1.0, 0, 0)).compose(items[60][0].odom.inverse())
    items[60:] = [(replace(fix, odom=slip.compose(fix.odom)), truth) for fix, truth in items[60:]]
    assert scores(by_fixes(items)[72:])[0].max() < 0.15


def test_a_fix_on_another_continent_is_dropped_and_counted():
    tally = Tally()
    assert FixLocalizer(FixParameters(datum=SITE), tally=tally).update(Fix(10**9, Pose(), 8.0, 47.0, 0.0, 1.0)) is None
    assert tally.dropped == {"fix: far from the datum": 1}


@pytest.mark.parametrize("method", ["amcl", "ekf"])
def test_from_open_ground_through_a_building_without_a_jump(method):
    items, truth = yard_drive(("scan", "fix", "landmarks", "odometry"))
    localizer = new_amcl(grid=YARD.grid) if method == "amcl" else EkfLocalizer(YARD.landmark_map)
    pairs = [(found, truth[item.stamp]) for item in items if (found := localizer.update(item)) and found.has_fix]
    errors, distances = scores(pairs)
    assert pairs[0][1].x < 22  # where nothing is in sight yet
    assert jumps(pairs).max() < 0.3
    assert np.mean(distances < CHI2_95_2D) > 0.9
    assert errors[[36 < pose.x < 41 for _, pose in pairs]].max() < 0.15
    assert pairs[-1][0].status is Status.TRACKING


@pytest.mark.slow
def test_fixes_tell_a_cold_start_which_aisle_it_is_in_and_change_nothing_in_a_map_without_a_datum():
    aisles, values = (
        load_world("aisles"),
        {"extra_sensors": "gps", "fix_noise": 0.3, "start_pose": (7.0, 7.0, 3.14)},
    )
    items = drive(10, world=aisles, uses=("scan", "fix"), **values)
    ignoring, _ = follow(new_amcl(grid=aisles.grid), items)
    without, _ = follow(new_amcl(grid=aisles.grid), [each for each in items if not isinstance(each[0], Fix)])
    assert [each.pose for each in ignoring] == [each.pose for each in without]
    assert without[-1].status is Status.AMBIGUOUS
    estimates, errors = follow(new_amcl(grid=replace(aisles.grid, datum=SITE), sigma_datum=0.3), items)
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[-1] < 0.5  # the next aisle is 3 m away


def test_amcl_goes_by_the_fixes_alone_if_there_is_no_lidar(rng):
    amcl = new_amcl(grid=YARD.grid)
    estimate, truth = [(amcl.update(fix), truth) for fix, truth in road(rng, 15, persisting(rng, 0.02), 0.02)][-1]
    assert estimate.status is Status.TRACKING
    assert estimate.pose.is_near(truth, 0.3, 0.05)


def test_in_a_map_that_is_misplaced_the_scans_overrule_rtk():
    items, truth = yard_drive(fix_noise=0.02)
    amcl = new_amcl(grid=replace(YARD.grid, datum=SITE.moved_to(Pose(0.8, -0.6))))
    pairs = [(found, truth[item.stamp]) for item in items if (found := amcl.update(item)) and found.has_fix]
    assert scores([pair for pair in pairs if 30 < pair[1].x < 45])[0].max() < 0.1


def test_the_geodesy_is_not_loaded_until_there_is_a_fix():
    code = "import sys, probrob_ros.api, probrob_ros.cli.localize; sys.exit('geographiclib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_car_that_starts_at_speed_is_followed_from_its_first_second(rng):
    pairs = by_fixes(road(rng, 3, persisting(rng, 1.0, rate=10), speed=30.0, rate=10))
    assert scores(pairs)[0].max() < 8
