"""Cold starts, kidnappings, crowds and bad odometry, all in seeded simulations with default parameters."""

import itertools
import math

import numpy as np
import pytest
from scipy import ndimage

from gazebo.worlds import flat
from helpers import ANGLES, OFFICE, drive, follow, metres, new_amcl, odom_message, office_field, scan_at
from probrob_ros.api import Amcl, DistanceField, GridLocalizer, OccupancyGrid, Pose, PoseGaussian, Status, make_scan
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.core.jobs import run_inline
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.ingest.fields import placement_of
from probrob_ros.ingest.pipeline import Event
from probrob_ros.recovery.matchers.lattice import LatticeSearch, _dilated
from probrob_ros.sim.worlds import Plan, load_world

START, SEEDS = OFFICE.start, [1, 2, 3]
AISLES = load_world("aisles")


def statuses(estimates):
    return [status for status, _ in itertools.groupby(estimate.status for estimate in estimates)]


def claimed(estimates):
    return np.array([estimate.status is Status.TRACKING for estimate in estimates])


def with_odometry(change):
    """An edit that passes each odometry pose, with its second, through a function."""

    def edit(record):
        if record.topic != "/odom":
            return None if record.topic == "/tf" else record
        pose, seconds = record.message.pose.pose, record.received / NANOSECONDS
        changed = change(seconds - 1000, placement_of(pose.position, pose.orientation).planar)
        return record._replace(message=odom_message(seconds, changed, child="base_footprint"))

    return edit


@pytest.mark.parametrize("start", [(13.5, 6, 2), (2, 2.5, -1), (7.5, 9, 0.5)])
def test_it_finds_itself_from_a_standstill(start):
    estimates, errors = follow(new_amcl(), drive(5, start_pose=start, tour_speed=0))
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[claimed(estimates)].max() < 0.05


def test_a_square_room_stays_ambiguous_with_its_rivals_alive():
    grid = Plan(5, 5).grid()
    amcl, field = new_amcl(grid=grid), DistanceField(grid)
    estimates = [amcl.update(scan_at(Pose(1 + k / 20, 2, 0), k / 5, field=field)) for k in range(40)]
    assert {(estimate.status, estimate.has_fix) for estimate in estimates} == {(Status.AMBIGUOUS, False)}
    assert estimates[-1].reason.startswith("4 places")
    assert len(np.unique(np.round(amcl.particles[0][:, 2] / (math.pi / 2)) % 4)) == 4


@pytest.mark.parametrize("radius", [0, 1, 3])
def test_the_bounds_table_is_scipys_maximum_filter(rng, radius):
    table = rng.integers(256, size=(17, 23), dtype=np.uint8)
    assert np.array_equal(_dilated(table, radius), ndimage.maximum_filter(table, 2 * radius + 1, mode="constant"))


def test_the_bound_never_loses_the_best_lattice_pose(monkeypatch):
    search, points = LatticeSearch(office_field()), scan_at(Pose(13, 6, 1)).some_points(40)
    everything = search.best(points, 10**6)
    opened, open_blocks = [], search._open
    monkeypatch.setattr(search, "_open", lambda *given: opened.append(len(given[1])) or open_blocks(*given))
    assert search.best(points, 5).tolist() == everything[:5].tolist()
    assert Pose.of(everything[0]).is_near(Pose(13, 6, 1), 0.3, 0.1)
    assert sum(opened) < len(everything) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_kidnapping_is_noticed_and_mended(seed):
    estimates, errors = follow(new_amcl(START, seed=seed), drive(25, seed, kidnap_time=10))
    assert statuses(estimates)[0] is statuses(estimates)[-1] is Status.TRACKING
    assert Status.LOST in statuses(estimates)
    assert np.sum(claimed(estimates) & (metres(errors) > 0.5)) <= 5  # one second
    assert metres(errors)[-40:].max() < 0.05


def test_a_robot_that_is_carried_and_set_down_recovers_without_moving():
    estimates, errors = follow(new_amcl(START), drive(12, kidnap_time=3, tour_speed=0))
    assert (estimates[-1].status, metres(errors)[-1] < 0.05) == (Status.TRACKING, True)


@pytest.mark.parametrize("spot", [Pose(1.6, 1.2, 0), Pose(2.9, 1.3, -2), Pose(1.2, 2.6, 2.8)])
@pytest.mark.parametrize("odometry_leaps", [False, True])
def test_a_robot_that_is_set_down_where_most_walls_still_fit_recovers_without_moving(spot, odometry_leaps):
    """From the opposite corner of a flat, the outer walls are where they were, and the inner ones look like clutter."""
    field, opposite = DistanceField(flat().grid()), Pose(6, 4.5, math.pi).compose(spot)
    amcl = new_amcl(spot, field.grid)
    estimates = [amcl.update(scan_at(spot, k / 5, Pose(), field, 3.5)) for k in range(10)]
    if odometry_leaps:
        amcl.odometry_jumped()
    estimates += [amcl.update(scan_at(opposite, k / 5, Pose(), field, 3.5)) for k in range(10, 30)]
    assert estimates[10].figures["hits"] > 0.55
    assert all(each.pose.is_near(opposite, 0.1, 0.05) for each in estimates[13:] if each.status is Status.TRACKING)
    assert estimates[-1].status is Status.TRACKING


@pytest.mark.parametrize("push", [Pose(0.5, 0, 0.4), Pose(0.8), Pose(0.7, 0.3), Pose(-0.7, 0.3)])
def test_a_robot_that_is_pushed_a_little_way_finds_its_pose_without_moving(push):
    """The push is too long for the particles to cover, and so short that a search slides from them to the truth."""
    path = [START.compose(push)] * 10 + [START] * 10
    amcl = new_amcl(path[0])
    last = [amcl.update(scan_at(pose, k / 5, Pose())) for k, pose in enumerate(path)][-5:]
    assert all(each.status is Status.TRACKING and each.pose.is_near(START, 0.05, 0.02) for each in last)


def test_a_reset_of_odometry_has_the_pose_held_against_one_search():
    searches = []
    amcl = Amcl(OFFICE.grid, rng=np.random.default_rng(1), runner=lambda job: searches.append(job) or run_inline(job))
    amcl.set_pose(START, Pose())
    estimates = [amcl.update(scan_at(START, k / 5, Pose())) for k in range(10)]
    searches.clear()
    amcl.odometry_jumped()
    estimates += [amcl.update(scan_at(START, k / 5, Pose())) for k in range(10, 30)]
    assert (len(searches), statuses(estimates)) == (1, [Status.TRACKING])


@pytest.mark.parametrize("world", [OFFICE, AISLES], ids=["office", "aisles"])
def test_people_who_step_up_to_a_standing_robot_leave_it_tracking(world):
    field, amcl = DistanceField(world.grid), new_amcl(world.start, world.grid)
    for k in range(60):
        ranges = field.cast(world.start, ANGLES, 4)[0]
        ranges[5 * (k // 10) :][: 120 * (k // 10 % 2)] = 0.6
        estimate = amcl.update(make_scan(k / 5, Pose(), ANGLES, ranges, 4))
        assert (estimate.status, estimate.pose.is_near(world.start, 0.15, 0.05)) == (Status.TRACKING, True)


def test_without_auto_relocalize_it_goes_on_from_the_last_good_pose_and_names_the_better_pose():
    items = drive(20, kidnap_time=10)
    estimates, _ = follow(new_amcl(START, auto_relocalize=False), items)
    believed, true = estimates[55].pose.step_to(estimates[-1].pose), items[55][1].step_to(items[-1][1])
    assert (estimates[-1].status, believed.is_near(true, 0.3, 0.1)) == (Status.LOST, True)
    assert estimates[55].pose.is_near(estimates[49].pose, 0.6, math.pi)
    assert "auto_relocalize is off" in estimates[-1].reason


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_crowd_sets_off_no_jump(seed):
    estimates, errors = follow(new_amcl(START, seed=seed), drive(60, seed, people=9))
    assert np.mean([estimate.figures["hits"] for estimate in estimates]) < 0.8
    assert statuses(estimates) == [Status.TRACKING]
    assert metres(errors).max() < 0.15


@pytest.mark.parametrize("flaw", ["lettering", "moved furniture"])
def test_a_map_that_is_only_roughly_right_sets_off_no_jump(flaw, rng):
    cells = OFFICE.grid.cells.copy()
    if flaw == "lettering":
        for row, column in rng.choice(np.argwhere(cells == 0), 60):
            cells[row : row + rng.choice([1, 10]), column : column + rng.choice([1, 10])] = 100
    else:
        cells[68:113, 148:213] = 0  # the table is mapped half a metre from where it stands
        cells[58:103, 158:223] = 100
    estimates, errors = follow(new_amcl(START, OccupancyGrid(cells, 0.05, OFFICE.grid.origin)), drive(60))
    assert claimed(estimates).mean() > 0.9
    assert metres(errors).max() < (0.15 if flaw == "lettering" else 0.8)


@pytest.mark.parametrize("seed", SEEDS)
def test_open_space_is_not_being_lost(seed):
    grid = Plan(40, 40).grid()
    amcl, field = new_amcl((2, 2, math.pi / 4), grid, seed=seed), DistanceField(grid)
    estimates = [
        amcl.update(scan_at(Pose(2 + k / 15, 2 + k / 15, math.pi / 4), k / 5, field=field, reach=4)) for k in range(150)
    ]
    assert statuses(estimates) == [Status.TRACKING, Status.AMBIGUOUS]
    assert "known to within" in estimates[-1].reason
    assert estimates[-1].pose.is_near(Pose(12, 12, math.pi / 4), 2, 0.2)
    for k, estimate in enumerate(estimates):
        error = np.array(estimate.pose[:2]) - (2 + k / 15)
        assert error @ np.linalg.solve(estimate.covariance[:2, :2], error) < CHI2_95_2D
    assert estimates[-1].covariance[0, 0] > 100 * estimates[0].covariance[0, 0]


@pytest.mark.parametrize("seed", SEEDS)
def test_spinning_wheels_do_not_lose_the_robot(seed):
    estimates, errors = follow(new_amcl(START, seed=seed), drive(25, seed, slip_time=10))
    assert metres(errors)[-40:].max() < 0.05
    assert metres(errors)[claimed(estimates)].max() < 0.5


def test_a_reset_of_odometry_is_reported_and_leaves_no_trace(caplog):
    origin = []

    def reset(seconds, pose):
        origin.extend([pose] if seconds > 15 and not origin else [])
        return origin[0].step_to(pose) if origin else pose

    items = drive(25, edit=with_odometry(reset))
    estimates, errors = follow(new_amcl(START), items)
    assert [item for item, _ in items].count(Event.ODOMETRY_JUMP) == caplog.text.count("odometry: jump") == 1
    assert (statuses(estimates), metres(errors).max() < 0.05) == ([Status.TRACKING], True)


@pytest.mark.parametrize("seed", SEEDS)
def test_reversing_that_is_reported_as_forward_does_not_lose_the_robot(seed):
    amcl, odom = new_amcl((6, 5.8, 0), seed=seed), 0.0
    for k, x in enumerate([*np.arange(6, 10, 0.06), *np.arange(10, 6, -0.06)]):
        odom += 0.06
        assert amcl.update(scan_at(Pose(x, 5.8), k / 5, odom=Pose(odom))).pose.is_near(Pose(x, 5.8), 0.3, 0.05)
    assert amcl.update(scan_at(Pose(6, 5.8), 99, odom=Pose(odom))).pose.is_near(Pose(6, 5.8), 0.2, 0.05)


@pytest.mark.slow
def test_the_truth_lies_inside_the_95_percent_ellipse():
    inside = []
    for seed in range(1, 7):
        for estimate, error in zip(*follow(new_amcl(START, seed=seed), drive(120, seed)), strict=True):
            inside.append(error[:2] @ np.linalg.solve(estimate.covariance[:2, :2], error[:2]) < 5.991)
    assert 0.90 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize("slant", [0, 0.3, math.pi / 4])
def test_in_a_featureless_corridor_the_ellipse_grows_along_it(slant, rng):
    plan, entry = Plan(40, 35), Pose(5, 5, slant)
    for side in (-1, 1):
        plan.wall(*entry.compose(Pose(-1, side))[:2], *entry.compose(Pose(32, side))[:2])
    field, amcl = DistanceField(plan.grid()), new_amcl(entry.compose(Pose(5)), plan.grid())
    spreads = []
    for k in range(250):
        pose = entry.compose(Pose(5 + 0.08 * k))
        ranges = field.cast(pose, ANGLES, 4)[0] + rng.normal(0, 0.015, 360)
        estimate = amcl.update(make_scan(k / 5, Pose(0.0816 * k), ANGLES, ranges, 3.9))
        spreads.append(
            np.sqrt(np.diag(PoseGaussian(Pose(), estimate.covariance).seen_from(Pose(yaw=-slant)).covariance))
        )
    along, across, _ = np.mean(spreads[-100:], axis=0)
    assert along > max(2.5 * spreads[0][0], 10 * across)
    assert abs(pose.step_to(estimate.pose).x) < 3 * along


@pytest.mark.parametrize("start", [None, (10, 4, 0)])
def test_one_known_tag_settles_identical_aisles(start):
    items = drive(8, world=AISLES, uses=("scan", "landmarks"), lidar_range=4, tour_speed=0)
    blind, _ = follow(new_amcl(None, AISLES.grid), items)
    assert blind[-1].status is Status.AMBIGUOUS
    estimates, errors = follow(new_amcl(start, AISLES.grid, landmarks=AISLES.landmark_map), items)
    assert (estimates[-1].status, metres(errors)[-1] < 0.25) == (Status.TRACKING, True)


@pytest.mark.parametrize(("saved", "status"), [(START, "at once"), (Pose(13, 6, 1), "by search")])
def test_a_remembered_pose_is_checked_against_the_scan(saved, status, caplog):
    amcl = new_amcl()
    amcl.set_pose(PoseGaussian.checked(saved), verify=True)
    estimates, errors = follow(amcl, drive(4))
    assert metres(errors)[claimed(estimates)].max() < 0.05
    assert ("does not fit the saved pose" in caplog.text) == (status == "by search")


def test_driving_off_the_edge_of_the_map_sets_off_no_jump_to_a_place_that_looks_alike():
    plan = Plan(30, 2)
    plan.box(3, 1.5, 4, 2)
    whole = plan.grid()
    cells = whole.cells.copy()
    cells[:, 560:] = -1  # the last three metres, with the end wall, were never mapped; the other end looks the same
    amcl, field = new_amcl((20, 1, 0), OccupancyGrid(cells, 0.05, whole.origin)), DistanceField(whole)
    for k in range(115):
        estimate = amcl.update(scan_at(Pose(20 + 0.08 * k, 1), k / 5, field=field, reach=3))
        assert estimate.pose.x > 19
        assert estimate.status is not Status.LOST


@pytest.mark.parametrize("stop", [0.1, 0.25])
def test_a_robot_that_stops_just_past_its_last_view_still_searches(stop):
    amcl, elsewhere = new_amcl(), Pose(13, 6, 1)
    amcl.update(make_scan(0, Pose(), ANGLES, np.full(360, 0.4), 8))  # inside a box
    estimates = [amcl.update(scan_at(elsewhere, 1 + k / 5, odom=Pose(stop))) for k in range(100)]
    assert estimates[-1].pose.is_near(elsewhere, 0.05, 0.02)
    assert estimates[-1].figures["hits"] > 0.9


@pytest.mark.parametrize("reading", [0, math.nan, math.inf])
@pytest.mark.parametrize("method", ["mcl", "grid"])
def test_a_covered_lidar_ends_tracking_until_it_sees_again(method, reading, rng):
    localizer = new_amcl() if method == "mcl" else GridLocalizer(OFFICE.grid, rng=rng)
    localizer.set_pose(PoseGaussian.checked(START))
    blind = [make_scan(k / 5, START, ANGLES, np.full(360, reading), 8) for k in range(1, 20)]
    estimates = [localizer.update(scan) for scan in (scan_at(START), *blind, scan_at(START, 4))]
    assert statuses(estimates) == [Status.TRACKING, Status.AMBIGUOUS, Status.TRACKING]
    assert "is it covered?" in estimates[-2].reason


def test_a_fair_fit_from_one_spot_is_no_first_fix():
    ranges = office_field().cast(START, ANGLES, 8)[0]
    ranges[::2] *= np.where(np.arange(180) % 5, 0.7, 1)  # clutter all round
    amcl = new_amcl()
    estimates = [amcl.update(make_scan(k / 5, Pose(), ANGLES, ranges, 8)) for k in range(20)]
    assert (estimates[-1].status, estimates[-1].has_fix) == (Status.AMBIGUOUS, False)
    assert "drive on" in estimates[-1].reason


def test_a_fair_fit_becomes_a_fix_once_it_stands_out_from_chance():
    items = drive(60)
    for scan, _ in items:
        scan.ranges[::5] *= 0.6
        scan.ranges[2::5] *= 0.6
        scan.__post_init__(None)
    estimates, errors = follow(new_amcl(), items)
    assert claimed(estimates)[-50:].all()
    assert metres(errors)[claimed(estimates)].max() < 0.1


def round_world():
    """A round room with nine pillars, alike under a quarter turn but for two bumps in its wall."""
    y, x = (np.indices((130, 130)) - 64.5) * 0.05
    solid = np.hypot(x, y) > 2.7
    for cx, cy, radius in [(*c, 0.15) for c in itertools.product((-1.1, 0, 1.1), repeat=2)] + [
        (2.6, 0.6, 0.7),
        (-1.2, 2.5, 0.6),
    ]:
        solid |= np.hypot(x - cx, y - cy) < radius
    return OccupancyGrid(np.where(solid, 100, 0).astype(np.int8), 0.05, Pose(-3.25, -3.25))


@pytest.mark.parametrize("saved", [Pose(-0.6, 0.45, 0), Pose(1.7, 0.55, 2 + math.pi / 2), Pose(0.55, -1.7, 2)])
def test_a_saved_pose_is_held_against_a_search_although_it_half_fits(saved, caplog):
    caplog.set_level("INFO")
    true, amcl = Pose(0.55, -1.7, 2), new_amcl(grid=(grid := round_world()))
    amcl.set_pose(saved, verify=True)
    estimates = [amcl.update(scan_at(true, k / 5, Pose(), DistanceField(grid), 3.5)) for k in range(10)]
    assert all(estimate.pose.is_near(true, 0.1, 0.05) for estimate in estimates if estimate.has_fix)
    assert ("Starting from the saved pose" in caplog.text) == (saved == true)
    assert estimates[0].status is Status.TRACKING or saved != true


def test_a_saved_pose_settles_look_alike_aisles():
    amcl = new_amcl(grid=AISLES.grid)
    amcl.set_pose(AISLES.start, verify=True)
    estimates, errors = follow(amcl, drive(2, world=AISLES, lidar_range=4, tour_speed=0))
    assert (claimed(estimates).all(), metres(errors).max() < 0.2) == (True, True)


@pytest.mark.parametrize("tracking_before", [False, True])
def test_a_given_pose_that_the_scans_contradict_does_not_beat_a_search(tracking_before):
    """Nav2's simple commander sends the origin with no covariance, whatever the localizer knows."""
    amcl, items = new_amcl(auto_relocalize=False), drive(8)
    follow(amcl, items[: 10 * tracking_before])
    amcl.set_pose(PoseGaussian.checked((0, 0, 0), np.zeros((3, 3))))
    estimates, errors = follow(amcl, items[10:])
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[claimed(estimates)].max() < 0.05


def test_a_pose_that_fits_again_is_trusted_again_where_no_search_could_single_it_out():
    grid = Plan(5, 5).grid()
    amcl, room, hall = new_amcl((1, 2, 0), grid), DistanceField(grid), DistanceField(Plan(9, 9).grid())
    fields = [room] * 10 + [hall] * 10 + [room] * 40
    estimates = [amcl.update(scan_at(Pose(1 + k / 20, 2, 0), k / 5, field=field)) for k, field in enumerate(fields)]
    assert Status.LOST in statuses(estimates)
    assert (estimates[-1].status, estimates[-1].pose.is_near(Pose(3.95, 2), 0.1, 0.05)) == (Status.TRACKING, True)
