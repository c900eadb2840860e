"""Where a full ROS 2 has this package, the launch files and tf2_ros."""

import shutil

import pytest
from rclpy.time import Time

from harness import PATIENCE, Process, pose_of


@pytest.fixture
def launch(ros, simulated, tmp_path):
    """Start `ros2 launch`; {0} in its arguments stands for the folder of a simulated drive."""
    if not shutil.which("ros2"):
        pytest.skip("`ros2 launch` comes only with a ROS installation")

    def start(arguments):
        command = ["ros2", "launch", "--noninteractive", "probrob_ros", *arguments.format(simulated).split()]
        ros.processes.append(Process(command, tmp_path / "launch.log"))
        return ros.processes[-1]

    return start


@pytest.mark.parametrize(
    "arguments",
    [
        "demo.launch.py rviz:=false",
        "localization.launch.py map:={0}/map.yaml bag:={0}/recording models:=true",
        "localization.launch.py map:={0}/map.yaml bag:={0}/recording method:=grid",
        "localization.launch.py landmarks:={0}/landmarks.csv bag:={0}/recording method:=ekf",
        "slam.launch.py bag:={0}/recording",
        "slam.launch.py bag:={0}/recording method:=fast",
        "slam.launch.py bag:={0}/recording method:=ekf",
        "nav2_localization.launch.py map:={0}/map.yaml use_sim_time:=True",
    ],
)
def test_each_launch_file_completes_the_tree_from_map_to_base(ros, launch, arguments):
    corrections, odometry, process = ros.corrections(), ros.corrections(parent="odom"), launch(arguments)
    if arguments.startswith("nav2"):
        ros.start("simulator", use_sim_time=True)
    ros.until(lambda: (corrections and odometry) or process.popen.poll() is not None)
    assert process.popen.returncode is None, process.log
    position = pose_of(corrections[-1]).compose(pose_of(odometry[-1]))
    assert abs(position.x - (0 if arguments.startswith("slam") else 5.2)) < 1.5
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == process.log.count("process started")
    assert "Saved to" in process.log or not arguments.startswith("slam")


def test_tf2_reads_the_tree(ros, launch):
    tf2 = pytest.importorskip("tf2_ros")
    buffer = tf2.Buffer()
    listener = tf2.TransformListener(buffer, ros.node)
    launch("demo.launch.py rviz:=false")
    ros.until(lambda: buffer.can_transform("map", "base_scan", Time()))
    listener.unregister()
    assert abs(buffer.lookup_transform("map", "base_footprint", Time()).transform.translation.x - 5.2) < 1.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("slam.launch.py continue_grid_from:={0}", "goes with continue_from:="),
        ("localization.launch.py map:={0}/map.yaml landmarks:={0}/landmarks.csv method:=grid", "uses no landmarks"),
        ("localization.launch.py", "add map:=PATH"),
    ],
)
def test_a_launch_that_cannot_work_names_the_cause_and_starts_nothing(launch, arguments, cause):
    process = launch(arguments)
    assert process.popen.wait(PATIENCE) != 0
    assert cause in process.log
    assert "process started" not in process.log


def test_a_nav2_file_with_a_list_a_variable_and_the_map_savers_keys_starts_both_nodes(ros, launch, tmp_path):
    (tmp_path / "p.yaml").write_text("""
amcl:
  ros__parameters:
    laser_pose: [0.1, 0.0, 0.0]
    initial_pose.x: $(var x0)
    /bond_disable_heartbeat_timeout: true
map_server:
  ros__parameters:
    save_map_timeout: 5.0
""")
    process = launch(f"nav2_localization.launch.py map:={{0}}/map.yaml params_file:={tmp_path}/p.yaml x0:=1.5")
    ros.until(lambda: process.log.count("]: Active") == 2 or "has died" in process.log)
    assert "laser_pose=(0.1, 0.0, 0.0), initial_pose.x=1.5" in process.log
    assert "has died" not in process.log
