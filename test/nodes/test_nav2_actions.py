"""The navigator as Nav2's clients see it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from driving import GOAL, Drive
from geometry_msgs.msg import Point
from nav2_client import Client, stamped
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav2_msgs.srv import ClearEntireCostmap, GetCostmap, LoadMap, ManageLifecycleNodes
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from harness import pose_of, values_of
from helpers import OFFICE, tf_message
from probrob_ros.api import Pose, save_map
from probrob_ros.catalog.programs.navigator import NavigatorSettings
from probrob_ros.formats.maps.masks import save_masks
from probrob_ros.mapping.editing import zoned
from probrob_ros.nodes.navigation.navigator import NavigatorNode
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.overrides import Overrides

START, NEAR = OFFICE.start, OFFICE.start.compose(Pose(0.8, 0, 0.5))
BLANK = replace(OFFICE.grid, cells=np.zeros_like(OFFICE.grid.cells))


def around(pose, value=100):
    return zoned(BLANK, (pose.x - 0.2, pose.y - 0.2, pose.x + 0.2, pose.y + 0.2), value)


def end_of(path):
    return path.poses[-1].pose.position.x, path.poses[-1].pose.position.y


def code_for(client, goal):
    return client.ask("compute_path_to_pose", goal=goal, start=stamped(*START), use_start=True).result.error_code


def without_a_robot(ros, **values):
    """A navigator that has a map and nothing else."""
    node, states = ros.start("navigator", **values), ros.statuses("navigator")
    ros.publisher(OccupancyGrid, "map", LATCHED)(grid_message(0, "map", OFFICE.grid))
    ros.until(lambda: states and "Received a map" in node.log)
    return node, Client(ros), states


@pytest.mark.slow
def test_goals_are_driven_with_feedback_preempted_and_cancelled(ros):
    drive, client = Drive(ros), Client(ros)
    first = client.send("navigate_to_pose", pose=stamped(*GOAL))
    drive.until(lambda: drive.moving and first.feedback and first.feedback[-1].navigation_time.sec)
    said = first.feedback[-1]
    assert said.distance_remaining > START.step_to(GOAL).length - 1.5
    assert said.estimated_time_remaining.sec == pytest.approx(said.distance_remaining / 0.3, abs=1)
    assert client.send("navigate_through_poses", poses=[stamped(*NEAR)]).status == "rejected"
    path = client.ask("compute_path_to_pose", goal=stamped(*NEAR)).result.path
    assert (end_of(path), first.status) == (pytest.approx(NEAR[:2]), "running")

    second = client.send("navigate_to_pose", pose=stamped(*GOAL))
    ros.until(first.ended)
    ros.until(lambda: second.feedback and drive.moving)
    second.cancel()
    ros.until(lambda: second.ended() and not drive.moving)
    assert (first.status, second.status) == ("aborted", "cancelled")

    home = client.send("navigate_through_poses", poses=[stamped(*NEAR), stamped(0, 0, frame="odom")])
    drive.until(home.ended)
    assert (home.status, pose_of(drive.truth[-1]).is_near(START, 0.5, 0.4)) == ("succeeded", True)


@pytest.mark.slow
def test_waypoints_and_manoeuvres(ros):
    drive, client = Drive(ros), Client(ros)
    patrol = client.send("follow_waypoints", poses=[stamped(-50, 0), stamped(*NEAR)], number_of_loops=1)
    drive.until(patrol.ended)
    assert [(each.index, each.error_code) for each in patrol.result.missed_waypoints] == [(0, 204)] * 2
    assert (patrol.status, patrol.feedback[-1].current_waypoint in (0, 1)) == ("succeeded", True)

    for name, fields, step in (
        ("backup", {"target": Point(x=0.3), "speed": 0.1}, Pose(-0.3)),
        ("spin", {"target_yaw": -math.pi / 2}, Pose(yaw=-math.pi / 2)),
        ("drive_on_heading", {"target": Point(x=0.2), "speed": 0.1}, Pose(0.2)),
    ):
        before, goal = pose_of(drive.truth[-1]), client.send(name, **fields)
        drive.until(goal.ended)
        assert (goal.status, before.step_to(pose_of(drive.truth[-1])).is_near(step, 0.1, 0.3)) == ("succeeded", True)
    late = client.send("spin", target_yaw=30.0, time_allowance=Duration(sec=1))
    drive.until(late.ended)
    assert (late.status, late.result.error_code) == ("aborted", 701)

    ros.publisher(SpeedLimit, "speed_limit")(SpeedLimit(percentage=True, speed_limit=20.0))
    slow = client.send("navigate_to_pose", pose=stamped(*GOAL))
    drive.until(lambda: slow.feedback and 0.059 < drive.commands[-1].linear.x < 0.061)
    assert ros.change("navigator", "deactivate")
    ros.until(slow.ended)
    assert (slow.status, "deactivated" in slow.result.error_msg) == ("aborted", True)
    assert client.send("spin").status == "rejected"


def test_bad_goals_end_with_the_code_of_their_cause_and_none_waits_for_ever(ros):
    _, client, _ = without_a_robot(ros, patience=1.0)
    assert [code_for(client, stamped(*goal)) for goal in (GOAL, (-50, 0), (8, 3.5))] == [0, 204, 206]
    assert code_for(client, stamped(*GOAL, frame="dock")) == 202
    ros.publisher(TFMessage, "/tf_static", LATCHED, subscribers=2)(tf_message(0, "map", "dock", GOAL))
    ros.until(lambda: not code_for(client, stamped(0, 0, frame="dock")))
    goals = [stamped(*NEAR), stamped(0, 0, frame="dock")]
    path = client.ask("compute_path_through_poses", goals=goals, start=stamped(*START), use_start=True).result.path
    assert end_of(path) == pytest.approx(GOAL[:2])
    assert client.ask("compute_path_to_pose", goal=stamped(*GOAL)).result.error_code == 202
    assert client.ask("backup", target=Point(x=0.2, y=0.1), speed=0.1).result.error_code == 713
    assert client.ask("follow_waypoints").status == "aborted"
    unable = client.ask("navigate_to_pose", pose=stamped(*GOAL))
    assert (unable.status, unable.result.error_code, "scan" in unable.result.error_msg) == ("aborted", 207, True)


def test_a_goal_and_its_cancelling_are_accepted_while_the_nodes_own_thread_does_nothing(ros):
    node = NavigatorNode("navigator", NavigatorSettings(), Overrides([]))  # and no executor ever spins it
    try:
        node.trigger_configure()
        node.trigger_activate()
        goal = Client(ros).send("navigate_to_pose", pose=stamped(*GOAL))
        goal.cancel()
        assert goal.status == "running"
        ros.until(goal.ended, node._command)
        assert goal.status == "cancelled"
    finally:
        node.close()
        node.destroy_node()


def test_what_the_commander_and_the_panel_wait_for_is_there(ros):
    without_a_robot(ros, pose_topic="graph_slam/pose")
    assert (ros.state("bt_navigator"), ros.state("slam_toolbox")) == ("active", "inactive")
    ros.call(ClearEntireCostmap, "local_costmap/clear_entirely_local_costmap")
    costmap = ros.call(GetCostmap, "global_costmap/get_costmap").map
    assert (set(costmap.data), len(costmap.data)) == (
        {0, 253, 254, 255},
        costmap.metadata.size_x * costmap.metadata.size_y,
    )
    request = ManageLifecycleNodes.Request
    for command, active in (
        (request.PAUSE, False),
        (request.RESUME, True),
        (request.RESET, False),
        (request.STARTUP, True),
    ):
        assert ros.call(
            ManageLifecycleNodes, "lifecycle_manager_navigation/manage_nodes", request(command=command)
        ).success
        assert ros.call(Trigger, "lifecycle_manager_navigation/is_active").success == active

    def offered():
        return [name for name, _ in ros.node.get_service_names_and_types_by_node("navigator", "/")]

    ros.start("map_server", "-r", "__node:=bt_navigator")
    ros.until(lambda: "/bt_navigator/get_state" not in offered())
    assert [ros.change("navigator", step) for step in ("deactivate", "cleanup", "configure")] == [True] * 3


@pytest.mark.slow
def test_masks_come_by_file_by_topic_and_with_the_map(ros, tmp_path):
    save_map(around(NEAR), tmp_path / "file.yaml")
    _, client, states = without_a_robot(ros, keepout_mask=str(tmp_path / "file.yaml"))
    assert [code_for(client, stamped(*goal)) for goal in (NEAR, GOAL)] == [206, 0]

    ros.publisher(CostmapFilterInfo, "costmap_filter_info", LATCHED)(CostmapFilterInfo(filter_mask_topic="zones"))
    ros.until(lambda: "no mask has come on '/zones'" in values_of(states[-1])["reason"])
    send = ros.publisher(OccupancyGrid, "zones", LATCHED)
    for mask, code in ((around(GOAL), 206), (BLANK, 0)):
        send(grid_message(0, "map", mask))
        ros.until(lambda code=code: code_for(client, stamped(*GOAL)) == code)

    for name in ("zoned", "plain"):
        save_map(OFFICE.grid, tmp_path / f"{name}.yaml")
    save_masks({"keepout": around(GOAL)}, tmp_path / "zoned.yaml")
    ros.start("map_server", yaml_filename=str(tmp_path / "zoned.yaml"))
    ros.until(lambda: code_for(client, stamped(*GOAL)) == 206)
    ros.call(LoadMap, "map_server/load_map", LoadMap.Request(map_url=str(tmp_path / "plain.yaml")))
    ros.until(lambda: code_for(client, stamped(*GOAL)) == 0)
