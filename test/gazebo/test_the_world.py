"""The scenarios prove something only if the world can show a fault."""

import numpy as np
from pytest import approx

from gazebo.referee import Referee
from gazebo.worlds import flat, person, rectangles
from harness import pose_of
from probrob_ros.api import Pose


def test_the_walls_cover_exactly_the_occupied_cells(rng):
    cells, covered = rng.random((30, 40)) < 0.6, np.zeros((30, 40), int)
    for x, y, columns, rows in rectangles(cells):
        covered[y : y + rows, x : x + columns] += 1
    assert (covered == cells).all()


def test_the_robot_obeys_and_what_its_lidar_sees_can_be_hit(gazebo):
    trial = gazebo(flat(), Pose(1.5, 2.2, 0), person=person(Pose(1, 1)))
    latest = trial.bridge.latest
    trial.bridge.command = 0.2, 0.0
    trial.wait(2)
    assert trial.pose == approx((1.89, 2.2, 0), abs=0.04)
    assert latest("/scan").ranges[0] == approx(3.4 - trial.pose.x + 0.032, abs=0.06)
    assert latest("/imu").linear_acceleration[:3] == approx((0, 0, 9.8), abs=0.3)
    trial.put("person", Pose(2.5, 2.1))
    trial.wait(0.4)
    assert latest("/scan").ranges[0] == approx(2.52 - trial.pose.x + 0.032, abs=0.04)
    assert not trial.referee.touched
    trial.until(lambda: trial.referee.touched)
    trial.put("person", Pose(1, 1))
    trial.until(lambda: "walls" in trial.referee.touched)
    trial.wait(3)
    assert trial.referee.touched == {"person", "walls"}
    assert pose_of(latest("/odom")).x > trial.pose.x - 1.5 + 0.4  # the wheels slip


def test_the_referee_times_a_wrong_pose_only_while_it_is_called_tracking(gazebo):
    trial, referee = gazebo(flat(), Pose(1.5, 2.2, 0)), Referee()
    for status, x in [("tracking", 1.5)] * 5 + [("tracking", 2.1)] * 25 + [("lost", 2.1)] * 40:
        trial.tick()
        state = trial.bridge.state
        referee.see(state, set())
        referee.hear(state.stamp, [(state.stamp, Pose(x, 2.2))], status)
    assert referee.longest_wrong == approx(1.2)
    assert referee.rms == approx(0.6 * (25 / 30) ** 0.5, abs=0.01)
