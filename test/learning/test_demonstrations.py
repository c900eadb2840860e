from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from helpers import ANGLES, ns, scan_message
from probrob_ros.api import Pose, make_scan
from probrob_ros.core.errors import InputError
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import SCAN, Record
from probrob_ros.formats.bags.replay import open_recording, replay
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.learning.demonstrations import demonstrations_in, read_commands
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.planning.policy import Velocity

LAYOUT = PolicyLayout()


def drive(*legs, start=1.0, angles=ANGLES):
    """Scans at 5 Hz along legs, each of seconds, a speed and a turn rate."""
    pose, scans = Pose(), []
    for seconds, speed, turn_rate in legs:
        for _ in range(round(5 * seconds)):
            scans.append(make_scan(start + len(scans) / 5, pose, angles, np.full(len(angles), 1.5), 8))
            pose = pose.compose(Pose(0, 0, turn_rate / 10)).compose(Pose(speed / 5, 0, turn_rate / 10))
    return scans


def test_goals_lie_where_the_robot_went_and_velocities_are_odometrys():
    observations, shares = demonstrations_in(drive((40, 0.15, 0.06)), None, LAYOUT)
    assert shares == approx(np.tile([0.5, 0.05], (len(shares), 1)), abs=1e-4)
    assert observations[:, :32] == approx(0.5)
    near = observations[observations[:, 32] < 1]
    assert 3 * near[:, 32] == approx(2 * 2.5 * near[:, 34], abs=1e-3)  # chords of the circle, which is to the left
    assert set(np.round(3 * near[:, 32] * 2)) == {1, 2, 3, 4, 6}


def test_a_faster_driver_is_slowed_down_along_the_same_curve():
    shares = demonstrations_in(drive((10, 0.9, -0.36)), None, LAYOUT).shares
    assert shares == approx(np.tile([1, -0.1], (len(shares), 1)), abs=1e-3)


def test_commands_count_where_there_are_some_and_the_robot_follows_them():
    scans = drive((5, 0, 0), (20, 0.15, 0))
    commands = {scan.stamp: Velocity(0.24, 0.3) for scan in scans} | {scans[40].stamp: Velocity(np.inf, np.nan)}
    shares = demonstrations_in(scans, commands, LAYOUT).shares
    assert shares == approx(np.tile([0.8, 0.25], (len(shares), 1)))
    assert len(shares) == approx(len(demonstrations_in(scans[25:], None, LAYOUT).shares), abs=6)


def test_standing_and_reversing_are_left_out_and_turning_on_the_spot_is_not():
    shares = demonstrations_in(drive((4, 0, 0), (2, -0.2, 0), (2, 0, 0.6), (15, 0.3, 0)), None, LAYOUT).shares
    assert shares[:, 0].min() > -0.05
    assert np.abs(shares).max(axis=1).min() > 0.05
    assert np.isclose(shares, [0, 0.5], atol=1e-6).all(axis=1).any()


@pytest.mark.parametrize(("between", "start"), [([], 60.0), ([Event.ODOMETRY_JUMP], 6.0), ([Event.CLOCK_RESET], 1.0)])
def test_no_goal_lies_beyond_a_gap_or_a_jump(between, start):
    first, second = drive((5, 0.3, 0)), drive((5, 0.3, 0), start=start)
    whole = demonstrations_in([*first, *between, *second], None, LAYOUT)
    assert len(whole.shares) == 2 * len(demonstrations_in(first, None, LAYOUT).shares)
    assert whole.observations[:, 33] == approx(1)  # all straight ahead


def test_a_recording_without_a_drive_or_with_too_narrow_a_lidar_is_refused():
    with pytest.raises(InputError, match="never drives"):
        demonstrations_in(drive((5, 0, 0.5)), None, LAYOUT)
    with pytest.raises(InputError, match="--cmd-vel-topic ''"):
        demonstrations_in(drive((5, 0.3, 0)), {}, LAYOUT)
    narrow = drive((5, 0.3, 0), angles=np.linspace(-0.5, 0.5, 60))
    with pytest.raises(InputError, match="--field-of-view"):
        demonstrations_in(narrow, None, LAYOUT)
    assert len(demonstrations_in(narrow, None, PolicyLayout.seeing(58, 3, LAYOUT.limits)).shares)


@pytest.mark.parametrize("kind", ["Twist", "TwistStamped"])
def test_a_scan_gets_the_command_in_force_whatever_the_lidars_clock(tmp_path, kind):
    from probrob_ros.formats.bags.writer import write_bag

    def command(seconds, speed):
        twist = SimpleNamespace(linear=SimpleNamespace(x=speed), angular=SimpleNamespace(z=-speed))
        return Record("/robot/cmd_vel", ns(seconds), twist if kind == "Twist" else SimpleNamespace(twist=twist))

    scans = [Record("/scan", ns(seconds), scan_message(seconds + 100)) for seconds in (1, 2, 3, 4)]
    records = sorted([*scans, command(1.5, 0.25), command(3.5, 0.5)], key=lambda record: record.received)
    write_bag(tmp_path / "bag", {"/scan": SCAN, "/robot/cmd_vel": f"geometry_msgs/msg/{kind}"}, records)
    parameters = IngestParameters().with_values({"scan_time_offset": -100})
    commands = read_commands(tmp_path / "bag", "cmd_vel", parameters)
    assert commands == {ns(2): (0.25, -0.25), ns(3): (0.25, -0.25), ns(4): (0.5, -0.5)}
    assert read_commands(tmp_path / "bag", "", parameters) is None
    with pytest.raises(InputError, match="/robot/cmd_vel"):
        read_commands(tmp_path / "bag", "teleop", parameters)


def test_a_real_turtlebots_commands_agree_with_its_odometry(data):
    path, ingest = data / "bags" / "turtlebot3_lds02", Ingest(IngestParameters(), Tally())
    with closing(open_recording(path, ingest.tally)) as recording:
        scans = list(replay(recording, ingest))
    commanded = demonstrations_in(scans, read_commands(path, "cmd_vel", ingest.parameters), LAYOUT).shares
    driven = demonstrations_in(scans, None, LAYOUT).shares
    assert len(commanded) > 500
    assert commanded.mean(axis=0) == approx(driven.mean(axis=0), abs=0.04)
