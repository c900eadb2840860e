"""Where a full ROS 2 has this package, the launch files and tf2_ros."""

import shutil

import pytest
from rclpy.time import Time

from harness import PATIENCE, Process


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
        "slam.launch.py bag:={0}/recording method:=graph",
        "nav2_localization.launch.py map:={0}/map.yaml use_sim_time:=True",
    ],
)
def test_each_launch_file_gives_tf2_a_map_to_base_transform(ros, launch, arguments):
    tf2 = pytest.importorskip("tf2_ros")
    buffer = tf2.Buffer()
    listener = tf2.TransformListener(buffer, ros.node)
    process = launch(arguments)
    if arguments.startswith("nav2"):
        ros.start("simulator", use_sim_time=True)
    ros.until(lambda: buffer.can_transform("map", "base_scan", Time()) or process.popen.poll() is not None)
    assert process.popen.returncode is None, process.log
    position = buffer.lookup_transform("map", "base_footprint", Time()).transform.translation
    listener.unregister()
    assert abs(position.x - (0 if arguments.startswith("slam") else 5.2)) < 1.5
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == process.log.count("process started")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("slam.launch.py continue_from:={0}", "add method:=graph"),
        ("localization.launch.py map:={0}/map.yaml landmarks:={0}/landmarks.csv method:=grid", "uses no landmarks"),
        ("localization.launch.py", "add map:=PATH"),
    ],
)
def test_a_launch_that_cannot_work_names_the_cause_and_starts_nothing(launch, arguments, cause):
    process = launch(arguments)
    assert process.popen.wait(PATIENCE) != 0
    assert cause in process.log
    assert "process started" not in process.log
