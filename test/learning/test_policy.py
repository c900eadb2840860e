import math

import numpy as np
import pytest
from pytest import approx

from helpers import office_field, scan_at
from linear_policy import linear_model, write_linear_policy
from probrob_ros.api import Pose, make_scan
from probrob_ros.core.errors import InputError
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.learning.network_file import write_network
from probrob_ros.learning.policy import LearnedPolicy
from probrob_ros.planning.policy import RobotLimits, Situation, Velocity

LAYOUT, HERE = PolicyLayout(), Pose(5.2, 1.4, 0.6)
SITUATION = Situation(scan_at(HERE), HERE, HERE.compose(Pose(2, 0.5)), Velocity())
# What format version 1 stores. Files with these fields must keep loading.
STORED = {"field_of_view": 180, "sectors": 32, "reach": 3, "robot_radius": 0.18, "max_speed": 0.3}
STORED |= {"max_turn_rate": 1.2, "max_acceleration": 0.8, "max_turn_acceleration": 3}


def lidar(degrees, beams, mount=Pose(), reach=8.0):
    angles = np.radians(np.linspace(*degrees, beams))
    return make_scan(0, HERE, angles, office_field().cast(HERE.compose(mount), angles, reach)[0], reach, mount)


@pytest.fixture
def path(tmp_path):
    return write_linear_policy(tmp_path / "policy.onnx")


@pytest.mark.parametrize(
    ("degrees", "beams", "mount"),
    [
        ((0, 359), 230, Pose(-0.032)),  # TurtleBot3
        ((-180, 180), 1080, Pose(-0.04, 0, math.pi / 2)),  # TurtleBot 4
        ((135, -135), 811, Pose(0.15)),  # upside down, at the front
        ((-90, 89), 180, Pose()),
        ((0, 352), 45, Pose()),  # fewer beams than sectors
    ],
)
def test_every_lidar_gives_about_the_same_sectors(degrees, beams, mount):
    scan, exact = lidar(degrees, beams, mount), office_field().cast(HERE, LAYOUT.bearings(20), 3)[0]
    assert not LAYOUT.lidar_fault(scan)
    misses = np.abs(LAYOUT.sector_ranges(scan) - exact.reshape(32, 20).min(axis=1))
    assert np.median(misses) < 0.05
    assert np.percentile(misses, 85) < max(0.15, 1.5 * math.tau / beams)  # the rest are at the edges of obstacles


def test_a_wall_has_no_holes_where_beams_are_sparse_or_drop_out():
    for ranges in (np.ones(40), np.tile([1, np.nan, 0, np.inf], 90)):
        scan = make_scan(0, HERE, np.linspace(0, math.tau, len(ranges), endpoint=False), ranges, 8)
        assert LAYOUT.sector_ranges(scan) == approx(1)


def test_a_thin_leg_counts_and_the_robots_own_body_does_not():
    ranges = np.full(360, np.inf)
    ranges[[10, 300]] = 0.7, 0.1
    sectors = LAYOUT.sector_ranges(make_scan(0, HERE, np.radians(np.arange(360)), ranges, 8))
    assert sectors == approx([3] * 17 + [0.7] + [3] * 14)


def test_an_observation_is_laid_out_as_documented():
    observation = LAYOUT.observations(np.full((1, 32), 1.5), [[0, 6]], np.array([[0.15, -1.2]]))
    assert observation[0] == approx([0.5] * 32 + [1, 0, 1, 0.5, -1], abs=1e-6)
    assert LAYOUT.stored() == STORED
    assert PolicyLayout.from_stored(STORED) == LAYOUT


def test_a_policy_steers_to_the_goal_within_its_limits(path):
    policy = LearnedPolicy(path)
    assert policy.act(SITUATION._replace(goal=HERE.compose(Pose(0, -2)))) == approx((0, -1.2), abs=1e-6)
    assert policy.act(SITUATION._replace(goal=HERE.compose(Pose(2)))).speed == approx(0.3)


@pytest.mark.parametrize(
    ("limits", "pace"),
    [
        ({"max_speed": 0.15}, 0.5),
        ({"max_turn_rate": 0.3}, 0.25),
        ({"max_acceleration": 0.2}, 0.5),
        ({"max_speed": 1}, 1),
    ],
)
def test_another_robot_takes_the_same_curve_at_a_pace_that_both_can_keep(path, limits, pace):
    usual = np.array(LearnedPolicy(path).act(SITUATION))
    assert LearnedPolicy(path, RobotLimits(**limits)).act(SITUATION) == approx(pace * usual)


def test_a_policy_for_a_smaller_robot_is_refused(path):
    assert LearnedPolicy(path, RobotLimits(robot_radius=0.1)).act(SITUATION).speed > 0
    with pytest.raises(InputError, match=r"robot_radius of 0\.18 m.*--set robot_radius=0\.3"):
        LearnedPolicy(path, RobotLimits(robot_radius=0.3))


@pytest.mark.parametrize(
    ("degrees", "reach", "reason"),
    [((-30, 30), 8, "no beam near the bearing -?87°"), ((100, 260), 8, "no beam"), ((0, 359), 2, "reaches 2 m")],
)
def test_a_lidar_that_sees_too_little_is_refused(path, degrees, reach, reason):
    with pytest.raises(InputError, match=reason):
        LearnedPolicy(path).act(SITUATION._replace(scan=lidar(degrees, 200, reach=reach)))


@pytest.mark.parametrize(
    ("layout", "reason"),
    [
        ({"sectors": 32}, "field_of_view, reach"),
        (STORED | {"reach": "far"}, "reach"),
        (STORED | {"sectors": 64}, "inputs"),
    ],
)
def test_a_bad_layout_is_refused(tmp_path, layout, reason):
    write_network(tmp_path / "p.onnx", linear_model(np.zeros((37, 2)), [0, 0]), "policy", layout)
    with pytest.raises(InputError, match=f"cannot use .* as the policy: .*{reason}"):
        LearnedPolicy(tmp_path / "p.onnx")
