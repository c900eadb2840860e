"""A Burger that is driven by Nav2's actions."""

from dataclasses import replace

import numpy as np
from nav2_client import Client, stamped

from gazebo.referee import GOAL_TOLERANCE
from gazebo.worlds import box, flat
from probrob_ros.api import Pose, save_map
from probrob_ros.formats.maps.masks import save_masks
from probrob_ros.mapping.editing import zoned

WAYPOINTS = [Pose(2.7, 1.2, 1.5), Pose(2.75, 2.2, 2), Pose(2.4, 3.1, 3), Pose(1.3, 2.7, -1.6), Pose(1.3, 1.4, 0)]
KEEP_OUT, SLOW = (0.9, 2, 1.3, 2.1), (1.8, 0, 2.2, 1.8)


def gap(places, rectangle):
    return np.hypot(*(places - places.clip(rectangle[:2], rectangle[2:])).T)


def start(gazebo, tmp_path, **things):
    grid = flat().grid()
    blank = replace(grid, cells=np.zeros_like(grid.cells))
    save_map(grid, tmp_path / "map.yaml")
    save_masks({"keepout": zoned(blank, KEEP_OUT, 100), "speed": zoned(blank, SLOW, 50)}, tmp_path / "map.yaml")
    trial = gazebo(flat(), WAYPOINTS[-1], **things)
    trial.launch("navigate", map=tmp_path / "map.yaml")
    trial.until_tracking()
    return trial


def test_a_patrol_of_three_rounds_keeps_to_its_zones_and_skips_a_waypoint_that_is_blocked(gazebo, ros, tmp_path):
    trial, track = start(gazebo, tmp_path, crate=box(Pose(-5, -5), 0.3, 0.3, 0.4)), []
    trial.meanwhile = lambda: track.append((trial.seconds, *trial.pose[:2]))
    patrol = Client(ros).send("follow_waypoints", poses=[stamped(*pose) for pose in WAYPOINTS], number_of_loops=2)
    for lap in range(3):
        trial.put("crate", WAYPOINTS[2] if lap == 1 else Pose(-5, -5))
        for index, waypoint in enumerate(WAYPOINTS):
            trial.until(lambda index=index: patrol.feedback and patrol.feedback[-1].current_waypoint == index)
            trial.until(lambda index=index: patrol.ended() or patrol.feedback[-1].current_waypoint != index)
            nearest = np.hypot(*(np.array(track[-60:])[:, 1:] - waypoint[:2]).T).min()
            assert (nearest < GOAL_TOLERANCE) == ((lap, index) != (1, 2)), trial
    assert (patrol.status, [each.index for each in patrol.result.missed_waypoints]) == ("succeeded", [2]), trial
    times, places = np.array(track)[::5, 0], np.array(track)[::5, 1:]
    speeds, slow = np.hypot(*np.diff(places, axis=0).T) / np.diff(times), gap(places, SLOW) == 0
    trial.figures["from the keep-out zone, m"] = room = gap(places, KEEP_OUT).min()
    trial.figures["in the speed zone, m/s"] = speed = speeds[slow[1:] & slow[:-1]].max()
    assert (room > 0.12, speed < 0.56 * speeds.max()) == (True, True), trial.figures
    trial.expect_no_harm()


def test_a_goal_stops_on_cancel_and_another_is_finished_after_a_teleport(gazebo, ros, tmp_path):
    trial, client, goal = start(gazebo, tmp_path), Client(ros), Pose(1.3, 2.8, 1)
    first = client.send("navigate_to_pose", pose=stamped(*goal))
    trial.until(lambda: trial.pose.y > 1.7)
    first.cancel()
    ros.until(first.ended)
    where = trial.pose
    trial.wait(1.5)
    assert (first.status, trial.bridge.command, trial.pose.is_near(where, 0.06, 0.2)) == ("cancelled", (0, 0), True)
    second = client.send("navigate_to_pose", pose=stamped(*goal))
    trial.until(lambda: trial.pose.y > 1.9)
    trial.put("burger", Pose(4.3, 3.3, 3))
    trial.until(second.ended)
    assert (second.status, trial.pose.is_near(goal, GOAL_TOLERANCE, 0.25)) == ("succeeded", True), trial
    trial.expect_no_harm()
