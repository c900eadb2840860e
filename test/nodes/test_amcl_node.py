import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from pytest import approx
from rclpy.qos import QoSProfile
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from harness import pose_message, pose_of, values_of
from helpers import ANGLES, OFFICE, ns, office_field, scan_message, tf_message
from probrob_ros.api import Pose
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.sim.worlds import Plan

START = start_at(OFFICE.start)


def listen_to_poses(ros, topic="amcl_pose"):
    return ros.listen(PoseWithCovarianceStamped, topic, LATCHED)


def settled(robot, poses):
    return robot.until(lambda: poses and pose_of(poses[-1]).is_near(robot.pose, 0.03, 0.01))


def test_pose_and_tf_follow_nav2s_timing_between_filter_updates_too(ros, puppet):
    ros.start("amcl", transform_tolerance=0.5, **START)
    robot, corrections, particles = puppet(), ros.corrections(), ros.listen(PoseArray, "amcl/particles")
    robot.until(lambda: len(corrections) > 5 and particles)
    robot.step()
    ros.until(lambda: stamp_of(corrections[-1]) == ns(robot.time) + ns(0.5))
    late = listen_to_poses(ros)
    pose = ros.until(lambda: late)[0]
    assert (stamp_of(pose), pose.header.frame_id) == (ns(robot.time), "map")
    assert pose_of(corrections[-1]).compose(robot.odom) == approx(pose_of(pose))
    covariance = np.reshape(pose.pose.covariance, (6, 6))
    assert np.count_nonzero(covariance) == 9
    assert np.linalg.eigvalsh(covariance[np.ix_((0, 1, 5), (0, 1, 5))])[0] > 0
    assert np.mean([entry.position.x for entry in particles[-1].poses]) == approx(OFFICE.start.x, abs=0.05)


def test_parameters_change_while_running_or_are_refused_by_name(ros, puppet):
    ros.start("amcl", **START)
    robot, statuses, corrections = puppet(), ros.statuses("amcl"), ros.corrections()
    robot.until(lambda: corrections)
    for name, value in (
        ("alpha1", 1),
        ("z_hit", 0.6),
        ("laser_model_type", "beam"),
        ("min_particles", 50),
        ("max_particles", 80),
    ):
        assert ros.set("amcl", name, value).successful
    assert "z_hit is -1.0" in ros.set("amcl", "z_hit", -1.0).reason
    assert "clean it up" in ros.set("amcl", "scan_topic", "other").reason
    ros.call(Empty, "request_nomotion_update")
    robot.until(lambda: statuses and float(values_of(statuses[-1]).get("particles", 999)) <= 80)
    assert ros.set("amcl", "tf_broadcast", False).successful
    ros.wait(0.3)
    corrections.clear()
    ros.wait(1, robot.step)
    assert not corrections


def test_a_pose_that_comes_before_activation_and_map_is_held_and_carried_on(ros, puppet):
    ros.start("amcl", autostart_node=False, wait_for_initial_pose=True, auto_relocalize=False)
    assert ros.change("amcl", "configure")
    robot, poses, statuses = puppet(with_map=False), listen_to_poses(ros), ros.statuses("amcl")
    robot.click(robot.pose)
    ros.wait(1.5, robot.step)
    robot.drive(20)
    assert ros.change("amcl", "activate")
    robot.until(lambda: statuses and "no map has come on '/map'" in values_of(statuses[-1])["reason"])
    robot.send_map()
    assert pose_of(robot.until(lambda: poses)[0]).is_near(robot.pose, 0.05, 0.02)


def test_it_waits_for_a_pose_if_told_to_and_refuses_unusable_ones(ros, puppet):
    process = ros.start("amcl", wait_for_initial_pose=True)
    robot, poses, statuses = puppet(), listen_to_poses(ros), ros.statuses("amcl")
    robot.until(lambda: statuses and "initialpose" in values_of(statuses[-1])["reason"])
    bad = [((500, 0, 0), "map", None, "off the map"), ((0, 0, 0), "odom", None, "fixed frame")]
    for pose, frame, covariance, words in [*bad, (robot.pose, "map", np.full((3, 3), np.nan), "covariance")]:
        ros.wait(0.6, robot.step)
        robot.click(pose, frame, covariance=covariance)
        robot.until(lambda words=words: words in process.log)
    assert not poses
    robot.click(robot.pose, "/map", seconds=robot.time + 0.05, covariance=np.zeros((3, 3)))
    settled(robot, poses)
    robot.click((0.1, 0, 0), "odom")
    robot.until(lambda: "Initial pose: (5.3" in process.log or "Initial pose: (5.29" in process.log)


def test_nav2s_cloud_and_pose_service_are_offered(ros, puppet):
    messages, services = pytest.importorskip("nav2_msgs.msg"), pytest.importorskip("nav2_msgs.srv")
    ros.start("amcl", wait_for_initial_pose=True)
    robot, clouds = puppet(), ros.listen(messages.ParticleCloud, "particle_cloud")
    request = services.SetInitialPose.Request(pose=pose_message(0, "map", robot.pose, np.zeros((3, 3))))
    ros.call(services.SetInitialPose, "set_initial_pose", request)
    cloud = robot.until(lambda: clouds)[-1].particles
    assert sum(entry.weight for entry in cloud) == approx(1)
    assert sum(entry.weight * entry.pose.position.y for entry in cloud) == approx(robot.pose.y, abs=0.05)


def test_a_volatile_map_is_accepted_and_repeating_it_does_nothing(ros, puppet):
    process = ros.start("amcl", **START)
    robot, poses = puppet(with_map=False), listen_to_poses(ros)
    send = ros.publisher(OccupancyGrid, "map", QoSProfile(depth=1))
    ros.until(lambda: len(poses) > 5, lambda: (send(grid_message(ns(robot.time), "map", OFFICE.grid)), robot.step()))
    assert process.log.count("Received a map") == 1
    assert "incompatible QoS" in process.log
    assert "DURABILITY" in process.log


def test_best_effort_odometry_completes_the_tree_and_bad_messages_are_counted(ros, puppet):
    process = ros.start("amcl", publish_odom_tf=True, **START)
    robot, statuses, links = puppet(odometry="topic"), ros.statuses("amcl"), ros.corrections(parent="odom")
    settled(robot, listen_to_poses(ros))
    ros.publisher(OccupancyGrid, "map", LATCHED)(OccupancyGrid(data=[1, 2, 3]))
    send_tf = ros.publisher(TFMessage, "/tf")

    def misbehave():
        robot.step()
        robot.send_scan(scan_message(robot.time + 0.01, []))
        robot.send_scan(scan_message(robot.time + 0.02, angle_min=float("nan")))
        send_tf(tf_message(7, "map", "odom"))

    wanted = {"dropped scan: no beams", "dropped scan: unusable angles", "dropped map: refused"}
    ros.until(
        lambda: statuses and wanted <= values_of(statuses[-1]).keys() and "Something else" in process.log, misbehave
    )
    assert statuses[-1].message == "tracking"
    assert links[-1].child_frame_id == "base"


@pytest.mark.parametrize("layout", ["prefixed frames", "own tf topics"])
@pytest.mark.slow
def test_two_robots_do_not_hear_each_other(ros, puppet, layout):
    robots = []
    for name, start in (("r1", OFFICE.start), ("r2", Pose(13, 6, 1))):
        own = layout == "own tf topics"
        ros.start(
            "amcl", "-r", f"__ns:=/{name}", *(["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"] * own), **start_at(start)
        )
        robot = puppet(prefix=f"/{name}/", frames="" if own else f"{name}/", tf=f"/{name}/tf" if own else "/tf")
        robot.pose = start
        robots.append(
            (robot, listen_to_poses(ros, f"/{name}/amcl_pose"), ros.corrections(f"/{name}/tf" if own else "/tf"))
        )
    ros.until(lambda: all(len(poses) > 3 for _, poses, _ in robots), lambda: [robot.step() for robot, _, _ in robots])
    for robot, poses, corrections in robots:
        mine = [entry for entry in corrections if entry.child_frame_id == f"{robot.frames}odom"]
        assert all(pose_of(entry).is_near(robot.pose, 0.03, 0.01) for entry in [*poses, mine[0], *mine])
    assert not any("Something else" in process.log for process in ros.processes)


def test_two_scan_topics_are_both_used_and_one_may_fall_silent(ros, puppet):
    ros.start("amcl", scan_topic="scan, rear", **START)
    robot, poses, send_rear = puppet(), listen_to_poses(ros), ros.publisher(LaserScan, "rear")
    ros.publisher(TFMessage, "/tf_static", LATCHED)(tf_message(0, "base", "rear", mount := Pose(-0.2, 0, np.pi)))
    settled(robot, poses)
    robot.scanning = False

    def step():
        robot.step(Pose(0.02))
        ranges = office_field().cast(robot.pose.compose(mount), ANGLES, 10)[0]
        send_rear(scan_message(robot.time, ranges, "rear", increment=ANGLES[1]))

    poses.clear()
    ros.until(lambda: len(poses) > 20, step)
    assert ros.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.03, 0.01))


@pytest.mark.parametrize(("option", "maps", "x"), [("first_map_only", 1, 6.2), ("always_reset_initial_pose", 2, 5.2)])
def test_a_second_map_can_be_ignored_or_restart_the_pose(ros, puppet, option, maps, x):
    process = ros.start("amcl", **{option: True}, auto_relocalize=False, **START)
    robot, poses = puppet(), listen_to_poses(ros)
    settled(robot, poses)
    robot.drive(20)
    settled(robot, poses)
    robot.send_map(Plan(30, 30).grid())
    ros.wait(1)
    robot.until(lambda: abs(pose_of(poses[-1]).x - x) < 0.4)
    assert process.log.count("Received a map") == maps
