"""A simulated TurtleBot, localized, with the motion and beam models and EKF-SLAM beside it."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import LaunchDescription

from probrob_ros.nodes.runtime.launching import Suite, describe
from probrob_ros.sim.demo import demo_nodes

ARGUMENTS = {
    "robot": ("turtlebot3", "Parameter preset"),
    "world": ("office", "office, corridor, aisles, or a map's YAML file"),
    "kidnap_time": ("0", "Second at which the robot is carried elsewhere; 0 for never"),
    "rviz": ("true" if shutil.which("rviz2") else "false", "Also start RViz; by default, if it is installed"),
    "use_sim_time": ("true", "Let the simulator own /clock"),
}


def populate(suite: Suite) -> None:
    """Choose the nodes."""
    folder = Path(tempfile.mkdtemp(prefix="probrob_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for node, values in demo_nodes(suite.arguments["world"], folder, float(suite.arguments["kidnap_time"])).items():
        suite.add(node, **values)


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe(ARGUMENTS, populate)
