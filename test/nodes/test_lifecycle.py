import signal
import sys
import time

import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition

from harness import PATIENCE, Process, pose_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.catalog.table import NODES
from probrob_ros.localization.start import start_at


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "amcl")) for name in NODES])
def test_a_node_cycles_twenty_times_under_traffic_and_leaks_nothing(ros, puppet, simulated, request, name):
    files = {"yaml_filename": "map.yaml", "bag": "recording", "landmarks_file": "landmarks.csv"}
    values = {key: str(simulated / file) for key, file in files.items() if key in defaults_of(name).specs()}
    if name == "radio_mcl":
        values["radio_map_file"] = str(request.getfixturevalue("radio_map_file"))
    if name == "wifi_scanner":
        request.getfixturevalue("iw")
        values["wifi_interface"] = "pretend0"
    process, robot = ros.start(name, autostart_node=False, **values), puppet()

    def topics():
        queries = ros.node.get_subscriber_names_and_types_by_node, ros.node.get_publisher_names_and_types_by_node
        return {topic for query in queries for topic, _ in query(name, "/")}

    assert ros.state(name) == "unconfigured"
    assert f"Waiting for a lifecycle manager to configure and activate /{name}" in process.log
    assert not ros.change(name, number=Transition.TRANSITION_CLEANUP)
    assert not ros.change(name, "activate")
    for _ in range(20):
        for label in ("configure", "activate", "deactivate", "activate", "deactivate", "cleanup"):
            assert ros.change(name, label), process.log
            robot.step()
    ros.until(lambda: topics() <= {"/parameter_events", "/rosout", f"/{name}/transition_event"})
    assert ros.change(name, "shutdown")
    assert ros.state(name) == "finalized"


def test_an_inactive_node_is_silent_and_a_cleaned_one_resumes_where_it_was(ros, puppet):
    ros.start("amcl", **start_at(OFFICE.start))
    robot, poses = puppet(), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    robot.until(lambda: poses)
    robot.drive(30)
    robot.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.02, 0.01))
    assert ros.change("amcl", "deactivate")
    ros.wait(0.3)
    poses.clear()
    ros.wait(1, robot.step)
    assert not poses
    assert all(ros.change("amcl", label) for label in ("cleanup", "configure", "activate"))
    assert pose_of(robot.until(lambda: poses)[0]).is_near(robot.pose, 0.03, 0.01)


def test_an_initial_pose_set_after_a_clean_up_beats_the_remembered_one(ros, puppet):
    ros.start("amcl", auto_relocalize=False, **start_at(OFFICE.start))
    robot, poses = puppet(), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    robot.until(lambda: poses)
    assert all(ros.change("amcl", label) for label in ("deactivate", "cleanup"))
    robot.pose = Pose(13.0, 6.0, 1.0)
    assert all(ros.set("amcl", name, value).successful for name, value in start_at(robot.pose).items())
    poses.clear()
    assert all(ros.change("amcl", label) for label in ("configure", "activate"))
    assert pose_of(robot.until(lambda: poses)[0]).is_near(robot.pose, 0.03, 0.01)


def test_a_failed_configure_names_its_cause_and_can_be_mended(ros, simulated):
    process = ros.start("map_server", autostart_node=False, yaml_filename="nowhere.yaml")
    assert not ros.change("map_server", "configure")
    assert "nowhere.yaml does not exist" in process.log
    assert ros.state("map_server") == "unconfigured"
    assert ros.set("map_server", "yaml_filename", str(simulated / "map.yaml")).successful
    assert ros.change("map_server", "configure")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "alpha1:=-1.0"], "alpha1 is -1.0"),
        (["-p", "alpah1:=1.0"], "did you mean 'alpha1'"),
        (["-p", "scan_topic:=no spaces"], "no spaces"),
        (["--params-file", "nowhere.yaml"], "nowhere.yaml does not exist"),
    ],
)
def test_a_node_that_cannot_start_by_itself_exits_with_the_cause(ros, arguments, cause):
    process = ros.start("amcl", *arguments)
    assert process.popen.wait(PATIENCE) == 2
    assert cause in process.log.splitlines()[-1]


def test_a_list_as_launch_ros_writes_it_and_names_that_are_not_ours_do_not_stop_a_node(ros, tmp_path):
    values = {"laser_pose": (0.1, 0, 0.0), "save_map_timeout": 5.0, "/bond_disable_heartbeat_timeout": True}
    (tmp_path / "p.yaml").write_text(yaml.dump({"/amcl": {"ros__parameters": values | {"watchdog_timeout": 1}}}))
    process = ros.start("amcl", "--params-file", tmp_path / "p.yaml")
    ros.until(lambda: "Active" in process.log or process.popen.poll())
    assert "laser_pose=(0.1, 0.0, 0.0)" in process.log
    assert "no effect here: /bond_disable_heartbeat_timeout, save_map_timeout" in process.log
    assert "Ignoring the unknown parameter 'watchdog_timeout'" in process.log


def test_a_file_that_reaches_no_node_and_a_misspelt_shared_key_are_named(ros, tmp_path):
    (tmp_path / "p.yaml").write_text("\ufeffamcl:\n\tros__parameters:\n\t\tlaser_pose: [0.2, 0, 0]\n")
    process = ros.start(
        "amcl", "--params-file", tmp_path / "p.yaml", "-r", "__ns:=/r1", sigma_hti=0.2, laser_max_range=12
    )
    ros.until(lambda: "laser_max_range=12.0" in process.log)
    assert "keyed /amcl, so none of it reaches /r1/amcl" in process.log
    assert "did you mean 'sigma_hit'" in process.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_repeated_signals_end_a_node_cleanly(ros, puppet, number):
    process, robot = ros.start("amcl", **start_at(OFFICE.start)), puppet()
    robot.until(lambda: "tracking" in process.log)
    deadline = time.monotonic() + PATIENCE
    while process.popen.poll() is None and time.monotonic() < deadline:
        process.popen.send_signal(number)
    assert process.popen.returncode == 0


STUCK_AT_EXIT = """
import atexit, ctypes, sys
from probrob_ros.nodes import main
atexit.register(ctypes.PyDLL(None).pause)  # for ever, and holding the GIL
sys.exit(main.amcl())
"""


@pytest.mark.parametrize(("alpha1", "status", "last_words"), [(0.1, 0, "Configuring"), (-1.0, 2, "amcl: error")])
def test_a_node_ends_though_its_process_is_stuck_in_native_code(ros, tmp_path, alpha1, status, last_words):
    arguments = ["--ros-args", "-p", "autostart_node:=true", "-p", f"alpha1:={alpha1}"]
    process = Process([sys.executable, "-c", STUCK_AT_EXIT, *arguments], tmp_path / "amcl.log")
    ros.processes.append(process)
    ros.until(lambda: last_words in process.log)
    assert process.stop() == status
