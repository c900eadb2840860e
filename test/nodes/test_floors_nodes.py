"""Several floors over DDS."""

import json

import numpy as np
import pytest
from driving import Drive
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_srvs.srv import Trigger
from storeys import RIDE, START, floors_of

from harness import pose_of, values_of
from helpers import OFFICE, ns
from probrob_ros.api import OccupancyGrid, Pose, save_landmarks, save_map
from probrob_ros.formats.maps.masks import KEEP_OUT, NO_ZONES, save_masks
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message, header, place

STAIRS = Pose(2.1, 4.6)  # on the ground floor only
BARRED = OccupancyGrid(np.full((6, 6), 100, np.int8), 0.05, Pose(STAIRS.x - 0.15, STAIRS.y - 0.15))


def says(statuses, word, floor=None, reason=""):
    if not statuses:
        return False
    values = values_of(statuses[-1])
    return statuses[-1].message == word and floor in (None, values.get("floor")) and reason in values["reason"]


def in_frame(messages, frame):
    return messages and messages[-1].header.frame_id == frame


@pytest.mark.slow
def test_the_users_call_decides_the_floor_which_is_published_and_remembered(ros, puppet, tmp_path):
    files, saved = [tmp_path / "ground.yaml", tmp_path / "upstairs.yaml"], tmp_path / "pose.json"
    for file in files:
        save_map(OFFICE.grid, file)
    values = {"floors": ",".join(map(str, files)), "saved_pose_filepath": str(saved)}
    amcl = ros.start("amcl", **values)
    robot, statuses, links = puppet(with_map=False), ros.statuses("amcl"), ros.corrections()
    maps, poses = ros.listen(GridMessage, "map", LATCHED), ros.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
    robot.until(lambda: says(statuses, "ambiguous", reason="look alike") and in_frame(maps, "map/ground") and links)
    assert ({link.child_frame_id for link in links}, poses) == ({"map/ground"}, [])

    assert ros.call(Trigger, "amcl/set_floor/upstairs").success
    robot.until(lambda: says(statuses, "tracking", "upstairs") and in_frame(maps, "map/upstairs") and poses)
    assert in_frame(poses, "map/upstairs")
    assert pose_of(poses[-1]).is_near(robot.pose, 0.05, 0.02)
    robot.until(lambda: saved.exists() and {link.child_frame_id for link in links[-6:]} == {"map/upstairs", "odom"})
    amcl.stop()
    assert json.loads(saved.read_text())["floor"] == "upstairs"

    again = ros.start("amcl", "-r", "__node:=again", **values)
    statuses = ros.statuses("again")
    robot.until(lambda: says(statuses, "tracking", "upstairs"))
    assert "Starting from the saved pose" in again.log
    robot.click(robot.pose, "map/ground")
    robot.until(lambda: says(statuses, "tracking", "ground") and in_frame(maps, "map/ground"))


@pytest.mark.slow
def test_the_robot_takes_the_lift_and_keeps_to_the_goals_and_masks_of_its_floor(ros, tmp_path):
    for floor in floors_of(tags=True):
        save_map(floor.grid, tmp_path / f"{floor.name}.yaml")
        save_landmarks(floor.landmarks, tmp_path / f"{floor.name}.csv")
    save_masks({KEEP_OUT: BARRED}, tmp_path / "ground.yaml")
    drive = Drive(ros, world=RIDE, start=START, floors=f"{tmp_path}/ground.yaml,{tmp_path}/upstairs.yaml")
    statuses = ros.statuses("amcl")

    def goal_is_answered(goal, frame, state, reason):
        """It is sent again, since the navigator may not have its map yet."""
        ros.until(lambda: drive.says(state, reason), lambda: drive.says("idle") and drive.send(goal, frame))

    goal_is_answered(STAIRS, "map/upstairs", "idle", "the goal is on floor upstairs, and the robot is on floor ground")
    drive.send(STAIRS, "map/ground")
    drive.until(lambda: drive.says("unreachable", "keep-out"))
    drive.send(Pose(3.6, 5.5), "map/ground")
    drive.until(lambda: says(statuses, "tracking", "upstairs"))
    drive.send(START, "map/ground")
    goal_is_answered(START, "map/ground", "idle", "the goal is on floor ground, and the robot is on floor upstairs")
    drive.send(STAIRS, "map/upstairs")
    drive.until_it_arrives()
    assert pose_of(drive.truth[-1]).is_near(STAIRS, 0.15, 0.2)


@pytest.mark.slow
def test_the_navigator_stands_until_pose_map_and_masks_are_of_one_floor(ros, puppet, tmp_path):
    save_map(OFFICE.grid, tmp_path / "ground.yaml")
    save_map(OFFICE.grid, tmp_path / "upstairs.yaml")
    ros.start("amcl", floors=f"{tmp_path}/ground.yaml,{tmp_path}/upstairs.yaml", map_topic="elsewhere")
    ros.start("navigator", patience=1e6, sensor_timeout=1e6)
    robot, states, commands = puppet(with_map=False), ros.statuses("navigator"), ros.listen(Twist, "cmd_vel")
    send = {topic: ros.publisher(GridMessage, topic, LATCHED) for topic in ("map", "map_keepout")}
    send_goal, goal = ros.publisher(PoseStamped, "goal_pose"), PoseStamped(header=header(0, "map"))
    place(goal.pose.position, goal.pose.orientation, Pose(10.5, 6.3))

    def goal_waits(reason):
        robot.until(lambda: says(states, "waiting", reason=reason))

    send["map_keepout"](grid_message(0, "map/ground", NO_ZONES))
    send["map"](grid_message(0, "map/ground", OFFICE.grid))
    assert ros.call(Trigger, "amcl/set_floor/upstairs").success
    robot.until(lambda: states and values_of(states[-1])["reason"] == "no goal has been given")
    send_goal(goal)
    goal_waits("for the map of the floor that the localizer is on")
    send["map"](grid_message(0, "map/upstairs", OFFICE.grid))
    robot.until(lambda: says(states, "idle", reason="the floor that the robot has left"))
    send_goal(goal)
    goal_waits("is that of floor ground")
    send["map_keepout"](grid_message(0, "map", NO_ZONES))
    goal_waits("a mask names no floor")
    assert all(command == Twist() for command in commands)


@pytest.mark.slow
def test_graph_slam_publishes_and_saves_the_floor_that_the_user_begins(ros, puppet, tmp_path):
    ros.start("graph_slam", save_directory=str(tmp_path / "maps"))
    robot, statuses, maps = puppet(with_map=False), ros.statuses("graph_slam"), ros.listen(GridMessage, "map", LATCHED)
    poses = ros.listen(PoseWithCovarianceStamped, "graph_slam/pose", LATCHED)

    def drive_on():
        """In step with the node, however late it is."""
        for _ in range(12):
            robot.step(Pose(0.08))
            moved = ns(robot.time)
            robot.until(lambda moved=moved: poses and stamp_of(poses[-1]) >= moved)

    robot.scanning = False
    robot.until(lambda: poses)
    ros.wait(2.5, robot.step)  # the empty graph gets drawn, and the first scan will not change it
    robot.scanning = True
    robot.until(lambda: in_frame(maps, "map"))
    drive_on()
    assert ros.call(Trigger, "graph_slam/set_floor/new").success
    robot.until(lambda: says(statuses, "tracking", "floor_2") and in_frame(maps, "map/floor_2"))
    drive_on()
    assert in_frame(poses, "map/floor_2")
    assert ros.call(Trigger, "graph_slam/save").success
    (folder,) = (tmp_path / "maps").glob("graph_slam_*")
    assert len(list(folder.glob("**/map.yaml"))) == len(list(folder.glob("**/graph_state.npz"))) == 2
    assert ros.call(Trigger, "graph_slam/set_floor/floor_1").success
    robot.until(lambda: in_frame(maps, "map/floor_1"))
