import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from harness import PATIENCE, pose_of, values_of
from probrob_ros.api import Pose, load_map, save_map
from probrob_ros.localization.start import start_at
from probrob_ros.sim.worlds import Plan

HOME = Pose(1.0, 1.0, 0.0)
NAVIGATOR = {"can_explore": True, "pose_topic": "graph_slam/pose"}


def test_without_graph_slam_it_refuses_to_explore(ros):
    ros.start("navigator", **NAVIGATOR)
    told = ros.statuses("explore")
    assert ros.until(lambda: told)[-1].message == "idle"
    start, pause = (ros.call(Trigger, f"explore/{verb}") for verb in ("start", "pause"))
    assert (start.success, "needs graph_slam" in start.message, pause.success) == (False, True, False)


@pytest.mark.slow
def test_it_explores_on_command_pauses_goes_on_drives_home_and_saves(ros, tmp_path):
    plan = Plan(5, 3)
    plan.wall(2.5, 0, 2.5, 2)
    save_map(plan.grid(), tmp_path / "world.yaml")
    world = {"world": str(tmp_path / "world.yaml"), "start_pose": list(HOME), "tour_speed": 0.0, "rate": 2.0}
    ros.start("simulator", **world, wait_for_subscribers=2, random_seed=1, use_sim_time=True)
    ros.start("graph_slam", use_sim_time=True, save_directory=str(tmp_path / "maps"), **start_at(HOME))
    ros.start("navigator", use_sim_time=True, sensor_timeout=PATIENCE, **NAVIGATOR)
    commands, truth = ros.listen(Twist, "cmd_vel", QoSProfile(depth=1000)), ros.listen(Odometry, "ground_truth")
    told = ros.statuses("explore")

    def let_pass(ticks):
        end = len(truth) + ticks
        ros.until(lambda: len(truth) > end)

    let_pass(40)
    assert set(map(str, commands)) <= {str(Twist())}
    ros.until(lambda: ros.call(Trigger, "explore/start").success)
    ros.until(lambda: HOME.step_to(pose_of(truth[-1])).length > 0.5)

    assert ros.call(Trigger, "explore/pause").success
    ros.until(lambda: told[-1].message == "paused" and commands[-1] == Twist())
    let_pass(20)
    paused_at = pose_of(truth[-1])
    let_pass(40)
    assert pose_of(truth[-1]) == paused_at

    assert ros.call(Trigger, "explore/start").success
    assert ros.change("navigator", "deactivate")
    ros.until(lambda: "deactivated" in values_of(told[-1])["reason"])
    assert (told[-1].message, ros.call(Trigger, "explore/start").success) == ("paused", False)
    assert ros.change("navigator", "activate")

    assert ros.call(Trigger, "explore/start").success
    while told[-1].message not in ("finished", "failed"):
        assert len(truth) < 10_000, ros.logs
        let_pass(20)
    assert (told[-1].message, pose_of(truth[-1]).is_near(HOME, 0.15, 0.2)) == ("finished", True), (
        pose_of(truth[-1]),
        ros.logs,
    )
    assert not load_map(f"{values_of(told[-1])['saved to']}/map.yaml").is_unknown([(2.8, 0.3), (4.7, 0.3)]).any()
